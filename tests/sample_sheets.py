"""Small sheets, and short ways to select from them or to get the notes on them."""

import warnings

import pandas as pd
from samples import write

import simdiv

SCHOOLS = {"Oak": 1, "Elm": 1}


def notes_of(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    return "\n".join(str(each.message) for each in caught)


def notes_of_select(*lines, function=simdiv.select, **options):
    settings = {"seats": 1, "by": "area", "score": "mark", "target": "pool", "seed": 0} | options
    return notes_of(function, write("a.csv", "\n".join(lines)), **settings)


def notes_of_match(*lines, institutions=SCHOOLS, **options):
    sheet = write("a.csv", "\n".join(lines))
    return notes_of(simdiv.match, sheet, institutions, id="id", seed=0, **options)


def with_column(header, *cells):
    return [f"area,mark,{header}", *(f"N,{90 - i},{cell}" for i, cell in enumerate(cells))]


CLEAN = "id,name,region,score\n007,Zoë,Süd,1250.5\n008,Al,NA,980.25\n010,Bo,Süd,9\n011,Cy,None,10\n"

TABLE = pd.DataFrame(
    {
        "id": ["007", "008", "010", "011"],
        "name": ["Zoë", "Al", "Bo", "Cy"],
        "region": ["Süd", "NA", "Süd", "None"],
        "score": [1250.5, 980.25, 9, 10],
    }
)


def select_by_region(sheet, **changes):
    arguments = {"seats": 2, "by": "region", "score": "score", "target": "uniform", "seed": 0}
    return simdiv.select(sheet, **arguments | changes)
