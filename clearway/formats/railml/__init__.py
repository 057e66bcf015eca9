"""The infrastructure of railML 2.x and 3.x."""

from pathlib import Path

from clearway.errors import InputError
from clearway.formats.railml import version2, version3
from clearway.formats.survey import Survey
from clearway.formats.xml_file import read_xml

LEFT_OUT = {
    "balises": ("balise",),
    "derailers": ("derailer", "derailerIS"),
    "level crossings": ("levelCrossing[@id]", "levelCrossingIS"),
    "overlaps": ("overlap", "route[@overlapEndRef]"),
    "timetabled trains": ("trainPart", "operationalTrain"),
}


def read_railml(path: Path) -> Survey:
    root, survey = read_xml(path), Survey(str(path), path.stem)
    try:
        (version2 if root.find(".//netElement") is None else version3).read(root, survey)
    except InputError as error:
        raise InputError(f"{path}, {error.place}", error.cause) from None
    for kind, tags in LEFT_OUT.items():
        survey.left_out[kind] += sum(len(root.findall(f".//{tag}")) for tag in tags)
    return survey
