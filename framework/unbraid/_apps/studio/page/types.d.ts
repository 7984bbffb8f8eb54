// The JSON that the server sends and takes. Marks are defined in _marks/shapes.py, and projects in
// _apps/project/document.py.

interface MarkBase {
  source: string;
  present?: boolean;
  strength?: number;
  on?: string | null;
}
interface Box extends MarkBase {
  kind: "box";
  start?: number;
  end?: number | null;
  low?: number;
  high?: number | null;
}
interface Stroke extends MarkBase {
  kind: "stroke";
  points: [number, number][];
  radius_seconds: number;
  radius_hz: number;
  radius_growth?: number;
  erases?: boolean;
}
type Mark = Box | Stroke;

interface Clip {
  file: string;
  start?: number | null;
  end?: number | null;
  id?: string;
}
interface Source {
  name: string;
  colour: number;
  examples: Clip[];
}
interface Level {
  gain_db: number;
  mute: boolean;
  solo: boolean;
}
type Settings = Record<string, unknown>;
interface Treatment {
  enabled: boolean;
  preset: string;
  recipe: string | null;
  settings: Settings;
  reduce_db: number | null;
}
interface CleaningStep extends Treatment {
  name: string;
  after_noise: boolean;
}
interface Cleaning extends Treatment {
  noise: Clip[];
  link?: string;
}
interface Finding {
  kind: string;
  text: string;
  nature: "fault" | "doubt" | "measurement";
  step: string | null;
  times: [number, number][];
  hertz: [number, number] | null;
}
interface Inspection {
  pending: "treat" | "list" | null;
  findings: Finding[];
}
interface Offer {
  findings: Finding[];
  steps: CleaningStep[];
  cleaning: Cleaning | null;
}
type Task = "clean" | "repair" | "split";
interface Project {
  audio: string;
  task: Task | null;
  inspection: Inspection | null;
  steps: CleaningStep[];
  cleaning: Cleaning | null;
  repairs: Mark[][];
  repair_strength: number;
  sources: Source[];
  gestures: Mark[][];
  marks_correct: boolean;
  preset: string;
  recipe: string | null;
  settings: Settings;
  other_presets: Record<string, Pick<Project, "recipe" | "settings">>;
  mix: Record<string, Level>;
}

interface RepairNote {
  layer: number;
  mark: number;
  text: string;
  failed: boolean;
  /** Whether the repair did little or nothing. Otherwise it may have removed too much. */
  leavesSound: boolean;
}
interface Proposal {
  mark: Box;
  likeness: number;
}
interface Status {
  key: string;
  revision: string;
  restores: boolean;
  result: number;
  /** If only a stretch differs from an earlier result: that one's number, and the times. */
  change: [number, number, number] | null;
  stems: string[];
  stale: boolean;
  progress: number | null;
  activity: string;
  repairNotes: RepairNote[];
  /** Why each NODE.PARAM does nothing at present, for those that do not. */
  unusedParameters: Record<string, string>;
  unusedExamples: { source: string; index: number; reason: string }[];
  /** Which channels the cleaning linked, if they were grouped automatically. */
  grouping: string;
  /** What each cleaning step did, at its full amount. */
  summaries: Record<string, string>;
  /** The outcome of an inspection, until the project has it. */
  offer: Offer | null;
  fault: string;
  notes: string[];
}
interface OpenProject {
  name: string;
  rate: number;
  channels: number;
  length: number;
  /** The extension that keeps the recording's format, if that can be written. */
  extension: string | null;
  project: Project;
  status: Status;
  /** Other work on this recording, if a saved project has just been opened. */
  other: Autosave | null;
}
interface Autosave {
  key: string;
  /** The recording's name. */
  name: string;
  /** The name of the file that was opened: the recording, or a saved project. */
  file: string;
  /** In seconds since the epoch. */
  changed: number;
  task: Task | null;
  /** The number of gestures. */
  strokes: number;
  repairs: number;
}
interface Start {
  work: OpenProject | null;
  recent: Autosave[];
  presets: { name: string; description: string }[];
  presetGroups: { title: string; names: string[] }[];
  defaultPreset: string;
  corrector: string;
  /** The presets that clean up noise. */
  denoisers: { any: string; speech: string };
  /** The presets that train on examples of each source. */
  examplePresets: string[];
  /** The presets that are made for clips from a search. */
  clipPresets: string[];
  tile: { columns: number; rows: number; knee: number };
  mostBytes: number;
}
interface Schema {
  type?: string;
  description?: string;
  enum?: unknown[];
  minimum?: number;
  maximum?: number;
  anyOf?: Schema[];
  $ref?: string;
  $defs?: Record<string, Schema>;
  properties?: Record<string, Schema>;
}
interface Method {
  description: string;
  streams: boolean;
  corrects: boolean;
  sources: string[];
  stems: string[];
  nodes: { name: string; schema: Schema; values: Record<string, unknown> }[];
}
interface Match {
  id: string;
  title: string;
  seconds: number | null;
  author: string;
  licence: string;
}

/** A stem's name, or null for the mixture. */
type Signal = string | null;
type Listening = "before" | "after" | "removed";
type Tool = "select" | "brush" | "box" | "span" | "band" | "harmonic" | "eraser";
interface Size {
  width: number;
  height: number;
}
