-- Makes the session for test_ardour.py, in the folder that is its argument. The sound card is
-- Ardour's dummy, which runs in real time and whose input is white noise.
local RATE, RUNNING = 48000, 0

local function wait_until(condition)
  for _ = 1, 1200 do
    if condition() then return end
    ARDOUR.LuaAPI.usleep(50000)
  end
  error("It did not happen in a minute.", 2)
end

AudioEngine:set_backend("None (Dummy)", "", ""):set_device_name("Uniform White Noise")
local session = create_session(arg[1], "song", RATE)
local last = ARDOUR.PresentationInfo.max_order
local track = session:new_audio_track(1, 1, nil, 1, "Talk", last, ARDOUR.TrackMode.Normal, true):front()
local added = ARDOUR.LuaAPI.new_plugin(session, "Chain", ARDOUR.PluginType.VST3, "")
assert(not added:isnil(), "Ardour has not found the plugin.")
track:add_processor_by_index(added, 0, nil, true)
local insert, index = added:to_insert(), {}
for n = 0, insert:plugin(0):parameter_count() - 1 do
  index[insert:plugin(0):parameter_label(n)] = n
end

local function status() return (ARDOUR.LuaAPI.get_processor_param(insert, index["Status"])) end

track:input():audio(0):connect("system:capture_1")
track:rec_enable_control():set_value(1, PBD.GroupControlDisposition.NoGroup)
track:monitoring_control():set_value(1, PBD.GroupControlDisposition.NoGroup)
ARDOUR.LuaAPI.set_processor_param(insert, index["Learn noise"], 1)
wait_until(function() return status() ~= RUNNING end) -- On a busy machine, Late hides Learning.
wait_until(function() return status() == RUNNING end)

session:maybe_enable_record(false)
session:request_roll(ARDOUR.TransportRequestSource.TRS_UI)
wait_until(function() return session:transport_sample() > 5 * RATE end)
session:request_stop(false, false, ARDOUR.TransportRequestSource.TRS_UI)
wait_until(function() return track:playlist():n_regions() == 1 end)
track:rec_enable_control():set_value(0, PBD.GroupControlDisposition.NoGroup)
track:monitoring_control():set_value(0, PBD.GroupControlDisposition.NoGroup)

ARDOUR.LuaAPI.set_processor_param(insert, index["noise gain"], -40)
local automation, points = ARDOUR.LuaAPI.plugin_automation(added, index["Strength"])
for _, point in ipairs({ { 0, 0 }, { 2, 0 }, { 2.5, 100 }, { 9, 100 } }) do
  points:add(Temporal.timepos_t(math.floor(point[1] * RATE)), point[2], false, false)
end
local strength = Evoral.Parameter(ARDOUR.AutomationType.PluginAutomation, 0, index["Strength"])
added:to_automatable():automation_control(strength, false):set_automation_state(ARDOUR.AutoState.Play)
ARDOUR.LuaAPI.usleep(500000)
session:save_state("")
close_session()
print("saved")
