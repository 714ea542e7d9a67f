"""OpenQuake's site model in XML: a <site> with attributes for each row of the CSV form."""

import re

import pandas as pd

from ...errors import InputError
from ...provenance import FilePath
from ..text import SOURCE_BYTES, parse_xml, read_bytes, read_text
from .nrml import only


def is_site_model(path: FilePath) -> bool:
    """Whether a table is XML, in any encoding."""
    return bool(
        re.match(rb"[\xef\xbb\xbf\xff\xfe\s]*<(\?xml|!--|nrml)", read_bytes(path, first=200).replace(b"\0", b""))
    )


def site_model_rows(path: FilePath) -> pd.DataFrame:
    model = parse_xml(read_text(path, SOURCE_BYTES)).find("siteModel")
    if model is None:
        raise InputError("expected a table of sites, or an NRML <siteModel>")
    only(model, ("site",))
    rows = pd.DataFrame([site.attrib for site in model])
    stated = [name for name in rows if name.lower() in ("vs30type", "vs30measured")]
    # As in OpenQuake, a Vs30 is inferred unless its site says otherwise, whatever a job's reference is.
    return rows.fillna(dict.fromkeys(stated, "inferred")) if stated else rows.assign(vs30Type="inferred")
