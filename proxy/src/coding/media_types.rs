//! Which types of content are worth coding.

use argot_client::internal::MediaType;

/// Whether a type shrinks, and whether it is binary and not known to be compressed already.
pub(super) fn classify(media_type: MediaType<'_>) -> (bool, bool) {
    if media_type.starts_with("text/") {
        return (true, false);
    }
    let is_among = |endings: &[&str]| endings.iter().any(|ending| media_type.ends_with(ending));
    let shrinks = !media_type.is_rpc_stream() && is_among(SHRINKING_SUBTYPES);
    let is_binary_model = media_type.starts_with("model/") && !shrinks && !media_type.ends_with("+zip");
    (shrinks, is_binary_model || is_among(BINARY_SUBTYPES))
}

const SHRINKING_SUBTYPES: &[&str] = &[
    "json",
    "/xml",
    "+xml",
    "javascript",
    "ecmascript",
    "/jsonl",
    "/json-seq",
    "/x-jsonlines",
    "yaml",
    "/toml",
    "/csv",
    "/sql",
    "/graphql",
    "/rtf",
    "/wasm",
    "/x-sh",
    "/x-www-form-urlencoded",
    "mpegurl",
    "cbor",
    "msgpack",
    "protobuf",
    "ttf",
    "/otf",
    "/vnd.ms-fontobject",
    "/bmp",
    "/x-icon",
    "/vnd.microsoft.icon",
];

const BINARY_SUBTYPES: &[&str] = &[
    "/octet-stream",
    "/gltf-buffer",
    "/sla",
    "stl",
    "ply",
    "dbf",
    "dbase",
    "/vnd.shp",
    "/vnd.las",
    "/vnd.ms-excel",
    "sqlite3",
    "netcdf",
    "hdf5",
    "fits",
    "/x-npy",
    "/dicom",
    "/vnd.apache.arrow.file",
    "/vnd.apache.arrow.stream",
    "/x-tar",
    "/wasm",
    "wav",
    "wave",
    "aiff",
    "bmp",
    "/tiff",
];
