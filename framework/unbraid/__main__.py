"""`python -m unbraid` is the same as `unbraid`."""

from unbraid._cli import main

main()
