"""How often do a solver's intervals hold the truth?"""
