"""English words that people use for the same kind of sound."""

import functools

from unbraid_library.words import term

# One kind of sound on each line. Plurals and "-ing" forms need no entry of their own. A word with
# several common meanings, such as "ring" or "crow", is on no line unless its sounds are alike.
_GROUPS = """
dog puppy hound canine doggy
bark woof yap yelp
cat kitten kitty feline
meow miaow mew
rooster cock cockerel
hen chicken
bird birdsong songbird
chirp tweet twitter
cow cattle
sheep lamb
pig hog swine
horse pony
neigh whinny
frog toad
cricket grasshopper
insect bug
baby infant newborn toddler
child kid
man male
woman female lady
cry weep sob wail
laugh laughter giggle chuckle
scream shriek
shout yell
speech talk speak voice conversation
sing singer vocal
sneeze achoo
crowd audience chatter babble
applause applaud clap ovation
footstep step footfall walk
rain rainfall drizzle downpour raindrop
sea ocean
wave surf
river stream creek brook
wind breeze gust gale
thunder thunderstorm thunderclap
fire flame campfire bonfire fireplace
forest woods woodland
car automobile
truck lorry
motorcycle motorbike
bicycle bike
engine motor
train railway railroad locomotive
airplane aeroplane plane aircraft jet
helicopter chopper heli
boat ship
horn honk
clock wristwatch
phone telephone cellphone smartphone
bell chime
beep bleep
gunshot gunfire gun
explosion blast detonation
drum percussion
violin fiddle
tap faucet
fridge refrigerator
vacuum hoover
cafe restaurant cafeteria
"""


def synonyms(word: str) -> list[str]:
    """Return the other words for a word's sound, which may be none."""
    return [other for other in _by_term().get(term(word), ()) if term(other) != term(word)]


@functools.cache
def _by_term() -> dict[str, list[str]]:
    groups = map(str.split, _GROUPS.splitlines())
    return {term(word): group for group in groups for word in group}
