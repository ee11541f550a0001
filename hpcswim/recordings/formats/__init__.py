"""One module for each format, with its NAME, `recognises(source)` and `read(source, options)`."""

from hpcswim.recordings.formats import celest, deeplabcut, hdf5, mat, npy, sleap, table, tierpsy, wcon

# The first to recognise a file reads it, so the particular come before the general.
FORMATS = (
    tierpsy,
    hdf5,
    mat,
    npy,
    wcon,
    celest,
    deeplabcut,
    sleap,
    table,
)
