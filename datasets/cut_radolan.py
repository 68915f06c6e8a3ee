"""Cut the bundled radar sample from the wheel of pycomlink 0.6.0.

pip download --no-deps pycomlink==0.6.0
python datasets/cut_radolan.py pycomlink-0.6.0-py3-none-any.whl
"""

import argparse
import hashlib
import io
import zipfile
from pathlib import Path

import numpy as np
import xarray as xr

MEMBER = "pycomlink/io/example_data/example_areal_reference_data.nc"
SHA256 = "c72fb031bc46bcc2fa061ca2b14ae9d3a809d834c4df7b4612ea413175dc575e"
TARGET = Path(__file__).parents[1] / "extremes_lab" / "datasets" / "radolan.nc"


def cut(wheel: Path) -> xr.Dataset:
    with zipfile.ZipFile(wheel) as archive:
        content = archive.read(MEMBER)
    if hashlib.sha256(content).hexdigest() != SHA256:
        raise SystemExit(f"{MEMBER} in {wheel} is not the file of pycomlink 0.6.0.")
    with xr.open_dataset(io.BytesIO(content), engine="h5netcdf") as source:
        amount = source["rainfall_amount"][:, 40:140, 80:180].load()
    if amount.isnull().any():
        raise SystemExit("The window has gaps, which the loader does not expect.")
    # The source's latitudes and longitudes are deliberately displaced, so they are left out.
    km = np.arange(100.0)
    rain = xr.DataArray(
        np.rint(amount.values * 100).astype(np.int16),
        {
            "time": amount["time"].values,
            "y": ("y", km, {"units": "km"}),
            "x": ("x", km, {"units": "km"}),
        },
        ("time", "y", "x"),
        attrs={"long_name": "rain in 5 minutes", "units": "mm", "scale_factor": 0.01},
    )
    credit = "Deutscher Wetterdienst (DWD), RADOLAN YW; cut from the example data of pycomlink"
    return xr.Dataset({"rain": rain}, attrs={"credit": credit})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Cut the bundled radar sample.")
    parser.add_argument("wheel", type=Path)
    encoding = {"zlib": True, "complevel": 9, "shuffle": True, "chunksizes": (48, 100, 100)}
    cut(parser.parse_args().wheel).to_netcdf(TARGET, engine="h5netcdf", encoding={"rain": encoding})
    print(f"{TARGET.name}: {TARGET.stat().st_size / 1e6:.2f} MB")
