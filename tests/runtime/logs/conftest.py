from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from deltaflux.config.log import Log
from deltaflux.logs.places import places_of
from deltaflux.logs.readers import open_source


@pytest.fixture
def opened(tmp_path, monkeypatch):
    """Opens a log in an empty folder, after writing `data` to it if given, and reads all of it."""
    monkeypatch.chdir(tmp_path)

    def call(name, data=None, **settings):
        if data is not None:
            Path(name).write_bytes(data if isinstance(data, bytes) else data.encode())
        source = open_source(Path(name), Log(**settings))
        places = {place.column.name: place for place in places_of(source)}
        return SimpleNamespace(
            rasters=source.rasters,
            values={
                name: np.concatenate([chunk.values[0] for chunk in place.raster.read([place.index])])
                for name, place in places.items()
            },
            units={name: place.unit for name, place in places.items()},
            periods=[(pytest.approx(each.period), each.is_certain) for each in source.rasters[0].periods],
        )

    return call
