"""TIFF and DICOM files for the tests."""

import imagecodecs
import numpy as np
import tifffile
from helpers import encode
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.encaps import encapsulate
from pydicom.uid import JPEGBaseline8Bit, JPEGExtended12Bit, SecondaryCaptureImageStorage


def write_slide(path, pixels, levels=2, tile=(64, 64), quality=30, **settings):
    common = {"tile": tile, "compression": "jpeg", "compressionargs": {"level": quality}}
    size = {"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5}
    with tifffile.TiffWriter(path, ome=True) as tiff:
        tiff.write(pixels, subifds=levels - 1, metadata=size, **common, **settings)
        for level in range(1, levels):
            tiff.write(pixels[:: 2**level, :: 2**level], subfiletype=1, **common, **settings)
    return path


def spoil_tile(path, index):
    with tifffile.TiffFile(path) as tiff:
        offset = tiff.pages[0].dataoffsets[index]
    with open(path, "r+b") as file:
        file.seek(offset)
        file.write(bytes(40))


def write_dicom(path, frames, photometric, streams=None, fields=None, **encapsulation):
    deep = frames[0].dtype == np.uint16
    if streams is None:
        streams = [
            imagecodecs.jpeg8_encode(frame, 30, bitspersample=12)
            if deep
            else encode(frame, keep_rgb=photometric == "RGB")
            for frame in frames
        ]
    dataset = Dataset()
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = JPEGExtended12Bit if deep else JPEGBaseline8Bit
    dataset.SOPClassUID, dataset.SOPInstanceUID = SecondaryCaptureImageStorage, "1.2.3"
    dataset.PatientName, dataset.PatientID = "Confidential^Name", "Confidential-ID"
    dataset.Rows, dataset.Columns = frames[0].shape[:2]
    dataset.NumberOfFrames, dataset.PixelSpacing = len(frames), [0.5, 0.25]
    dataset.SamplesPerPixel = 3 if frames[0].ndim == 3 else 1
    dataset.PhotometricInterpretation, dataset.PlanarConfiguration = photometric, 0
    dataset.BitsAllocated, dataset.BitsStored, dataset.HighBit = (16, 12, 11) if deep else (8, 8, 7)
    dataset.PixelRepresentation = 0
    dataset.PixelData = encapsulate(streams, **encapsulation)
    dataset.update(fields or {})
    dataset.save_as(path, enforce_file_format=True)
    return path


def write_stack(folder, frames):
    """Each frame at its own quality, named so that plain sorting gets the order wrong."""
    folder.mkdir()
    paths = [folder / f"t{9 + k}.jpg" for k in range(len(frames))]
    for k, (path, frame) in enumerate(zip(paths, frames, strict=True)):
        path.write_bytes(encode(frame, 20 + 20 * k))
    return paths


def item(**fields):
    dataset = Dataset()
    dataset.update(fields)
    return dataset


def write_dicom_level(path, planes, tile=32, kept=np.s_[:], sparse=False, **more):
    """A whole-slide level from grey planes, shaped (channels, depths, height, width)."""
    channels, depths, height, width = planes.shape
    padded = np.pad(planes, ((0, 0), (0, 0), (0, -height % tile), (0, -width % tile)), "edge")
    places = list(np.ndindex(channels, depths, -(-height // tile), -(-width // tile)))[kept]
    frames = [padded[c, z, y * tile :, x * tile :][:tile, :tile].copy() for c, z, y, x in places]
    fields = {
        "SeriesInstanceUID": "1.2.4",
        "ImageType": ["ORIGINAL", "PRIMARY", "VOLUME", "NONE"],
        "TotalPixelMatrixRows": height,
        "TotalPixelMatrixColumns": width,
        "TotalPixelMatrixFocalPlanes": depths,
        "DimensionOrganizationType": "TILED_SPARSE" if sparse else "TILED_FULL",
        "SpacingBetweenSlices": 0.002,
        "OpticalPathSequence": [
            item(OpticalPathIdentifier=str(c), OpticalPathDescription=f"dye <{c}>")
            for c in range(channels)
        ],
    }
    if sparse:
        fields["PerFrameFunctionalGroupsSequence"] = [
            item(
                OpticalPathIdentificationSequence=[item(OpticalPathIdentifier=str(c))],
                PlanePositionSlideSequence=[
                    item(
                        RowPositionInTotalImagePixelMatrix=y * tile + 1,
                        ColumnPositionInTotalImagePixelMatrix=x * tile + 1,
                        ZOffsetInSlideCoordinateSystem=2 * z,
                    )
                ],
            )
            for c, z, y, x in places
        ]
    return write_dicom(path, frames, "MONOCHROME2", fields=fields | more)


def write_tiles(path, streams, shape, tile=(32, 32), **settings):
    """Any bytes as the tiles of a TIFF; empty ones are left out."""
    settings = {"compression": "jpeg"} | settings
    tifffile.imwrite(path, iter(streams), shape=shape, dtype="u1", tile=tile, **settings)
    return path


def retag(path, **tags):
    with tifffile.TiffFile(path, mode="r+") as tiff:
        for name, value in tags.items():
            tiff.pages[0].tags[name].overwrite(value)
    return path
