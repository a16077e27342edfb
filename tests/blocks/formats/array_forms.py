"""Arrays saved the ways that NumPy, MATLAB and Octave save them."""

import h5py
import numpy as np
from scipy.io import savemat


def save_mat_73(path, **arrays):
    """HDF5 behind a 512-byte header, with axes reversed and complex numbers as pairs."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            values = np.atleast_2d(array).T
            if np.iscomplexobj(values):
                values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
            file.create_dataset(name, data=values, compression="gzip")
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_octave_hdf5(path, **arrays):
    """As Octave 7's `save -hdf5`: a group for each variable, with its type and its value."""
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            values, kind = np.transpose(array), "matrix" if np.ndim(array) else "scalar"
            if np.iscomplexobj(values):
                values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
                kind = f"complex {kind}"
            file[f"{name}/type"], file[f"{name}/value"] = np.bytes_(kind), values


def _npz(convert, save=np.savez):
    return "npz", lambda path, **arrays: save(path, **{k: convert(v) for k, v in arrays.items()})


FORMS = {
    "npz": _npz(np.asarray),
    "compressed": _npz(np.asarray, np.savez_compressed),
    "double": _npz(lambda array: array.astype(complex)),
    "big-endian": _npz(lambda array: array.astype(">c16")),
    "column-major": _npz(np.asfortranarray),
    "mat": ("mat", lambda path, **arrays: savemat(path, arrays)),
    "mat-compressed": ("mat", lambda path, **arrays: savemat(path, arrays, do_compression=True)),
    "mat-7.3": ("mat", save_mat_73),
    "octave-hdf5": ("mat", save_octave_hdf5),
}


def save_as(form, **arrays):
    suffix, save = FORMS[form]
    save(f"my données.{suffix}", **arrays)
    return f"my données.{suffix}"


def complex_draws(*shape):
    return (
        np.random.default_rng(0).standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]
    )
