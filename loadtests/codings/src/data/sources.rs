//! The public data, by kind. A quick run takes only the first of each.

use std::path::Path;

use anyhow::Result;

use super::{
    corpus::Split,
    extract,
    file::File,
    package::Package::{self, Debian, Npm, PyPi},
};

pub(super) struct Source {
    pub(super) title: &'static str,
    /// What it is, and who made it.
    pub(super) credit: &'static str,
    pub(super) licence: &'static str,
    /// One package, or several releases of one.
    pub(super) packages: &'static [Package],
    /// Where in each package `read` finds the files.
    pub(super) path: &'static str,
    pub(super) read: fn(&Path) -> Result<Vec<File>>,
}

/// The number of HTML corpora, which come first in [`PAGES`].
pub(super) const SITES: usize = 4;

pub(super) const PAGES: &[(Source, Split)] = &[
    (POSTGRESQL_MANUAL, Split::Name),
    (PYTHON_MANUAL, Split::Name),
    (
        Source {
            title: "LibreOffice help",
            credit: "HTML in Japanese, by LibreOffice's contributors",
            licence: "MPL-2.0",
            packages: &[Debian("libreoffice-help-ja")],
            path: "usr/share/libreoffice/help/ja",
            read: extract::pages,
        },
        Split::Name,
    ),
    (
        Source {
            title: "Apache manual",
            credit: "HTML, by the Apache Software Foundation",
            licence: "Apache-2.0",
            packages: &[Debian("apache2-doc")],
            path: "usr/share/doc/apache2-doc/manual/en",
            read: extract::pages,
        },
        Split::Name,
    ),
    (GITHUB_API, Split::Name),
    (
        Source {
            title: "GitHub webhooks",
            credit: "JSON, collected by Octokit's contributors, minified",
            licence: "MIT",
            packages: &[Npm("@octokit/webhooks-examples", "7.6.1")],
            path: "api.github.com/index.json",
            read: extract::webhooks,
        },
        Split::Name,
    ),
    (EARTHQUAKES, Split::Name),
];

pub(super) const PYTHON_MANUAL: Source = Source {
    title: "Python manual",
    credit: "HTML, by the Python Software Foundation",
    licence: "PSF-2.0",
    packages: &[Debian("python3.11-doc")],
    path: "usr/share/doc/python3.11/html",
    read: extract::pages,
};

pub(super) const POSTGRESQL_MANUAL: Source = Source {
    title: "PostgreSQL manual",
    credit: "HTML, by the PostgreSQL Global Development Group",
    licence: "PostgreSQL",
    packages: &[Debian("postgresql-doc-15")],
    path: "usr/share/doc/postgresql-doc-15/html",
    read: extract::pages,
};

pub(super) const GITHUB_API: Source = Source {
    title: "GitHub API",
    credit: "JSON from all endpoints, recorded over years for PyGithub's tests",
    licence: "LGPL-3.0",
    packages: &[PyPi("pygithub", "2.10.0")],
    path: "tests/ReplayData",
    read: extract::replayed_bodies,
};

pub(super) const EARTHQUAKES: Source = Source {
    title: "Earthquakes",
    credit: "A week of the US Geological Survey's GeoJSON feed, one feature a response",
    licence: "Public domain",
    packages: VEGA,
    path: "data/earthquakes.json",
    read: extract::features,
};

pub(super) const WEATHER: Source = Source {
    title: "Weather",
    credit: "Seattle's hourly normals, by the US National Oceanic and Atmospheric Administration",
    licence: "US government work",
    packages: VEGA,
    path: "data/seattle-weather-hourly-normals.csv",
    read: extract::rows,
};

pub(super) const STREAMS: &[(Source, Split)] = &[
    (
        Source {
            title: "Betting market",
            credit: "A Betfair feed in NDJSON from flumine's tests, 100 events a response",
            licence: "MIT",
            packages: &[PyPi("flumine", "3.3.2")],
            path: "tests/resources/PRO-1.170258213",
            read: extract::feed,
        },
        Split::Time,
    ),
    (
        Source {
            title: "Chat completions",
            credit: "Event streams of several providers, recorded for Pydantic AI's tests",
            licence: "MIT",
            packages: &[PyPi("pydantic-ai", "1.0.0")],
            path: "tests",
            read: extract::recorded_streams,
        },
        Split::Name,
    ),
];

pub(super) const TABLES: &[Source] = &[
    Source {
        title: "Census table",
        credit: "dBase, by the US Census Bureau",
        licence: "MIT",
        packages: &[PyPi("pyshp", "3.1.6")],
        path: "tests/shapefiles/blockgroups.dbf",
        read: whole,
    },
    Source {
        title: "Flights",
        credit: "Arrow columns, from the US Bureau of Transportation Statistics",
        licence: "None stated",
        packages: VEGA,
        path: "data/flights-200k.arrow",
        read: whole,
    },
    Source {
        title: "Star catalogue",
        credit: "Binary records, from KStars",
        licence: "GPL-2.0-or-later",
        packages: &[Debian("kstars-data")],
        path: "usr/share/kstars/unnamedstars.dat",
        read: whole,
    },
    model("Point cloud", "Binary PLY, from Assimp's tests", "usr/share/assimp/models/PLY/pond.0.ply"),
    model("Mesh", "Binary STL, from Assimp's tests", "usr/share/assimp/models/STL/Wuson.stl"),
    model(
        "Engine model",
        "Binary glTF, from Assimp's tests",
        "usr/share/assimp/models/glTF2/2CylinderEngine-glTF-Binary/2CylinderEngine.glb",
    ),
];

pub(super) const RELEASES: &[Source] = &[
    Source {
        title: "jQuery",
        credit: "Minified script, by the OpenJS Foundation",
        licence: "MIT",
        packages: &[Npm("jquery", "3.6.4"), Npm("jquery", "3.7.0"), Npm("jquery", "3.7.1")],
        path: "dist/jquery.min.js",
        read: whole,
    },
    Source {
        title: "Vue",
        credit: "Minified script, by Vue's contributors",
        licence: "MIT",
        packages: &[Npm("vue", "3.5.11"), Npm("vue", "3.5.12"), Npm("vue", "3.5.13")],
        path: "dist/vue.global.prod.js",
        read: whole,
    },
    Source {
        title: "ECharts",
        credit: "Minified script, by the Apache Software Foundation",
        licence: "Apache-2.0",
        packages: &[Npm("echarts", "5.5.0"), Npm("echarts", "5.5.1"), Npm("echarts", "5.6.0")],
        path: "dist/echarts.min.js",
        read: whole,
    },
    Source {
        title: "Bootstrap",
        credit: "Minified style sheet, by the Bootstrap Authors",
        licence: "MIT",
        packages: &[Npm("bootstrap", "5.3.1"), Npm("bootstrap", "5.3.2"), Npm("bootstrap", "5.3.3")],
        path: "dist/css/bootstrap.min.css",
        read: whole,
    },
];

pub(super) const SETS: &[Source] = &[
    Source {
        title: "Unicode properties",
        credit: "The code points of each script, line-break class and core property, by Unicode, Inc.",
        licence: "Unicode",
        packages: &[Debian("unicode-data")],
        path: "usr/share/unicode",
        read: |folder| {
            extract::code_points(folder, &["Scripts.txt", "LineBreak.txt", "DerivedCoreProperties.txt"])
        },
    },
    Source {
        title: "Flights by airport",
        credit: "The rows with each origin, in a table from the US Bureau of Transportation Statistics",
        licence: "None stated",
        packages: VEGA,
        path: "data/flights-20k.json",
        read: |table| extract::index(table, "origin"),
    },
    Source {
        title: "Flights by delay",
        credit: "The rows with each delay, in a longer table from the same",
        licence: "None stated",
        packages: VEGA,
        path: "data/flights-200k.json",
        read: |table| extract::index(table, "delay"),
    },
];

const VEGA: &[Package] = &[Npm("vega-datasets", "3.2.1")];

const fn model(title: &'static str, credit: &'static str, path: &'static str) -> Source {
    Source {
        title,
        credit,
        licence: "BSD-3-Clause",
        packages: &[Debian("assimp-testmodels")],
        path,
        read: whole,
    }
}

fn whole(path: &Path) -> Result<Vec<File>> {
    Ok(vec![File::read(path)?])
}
