//! Modules import in one direction: without cycles, and in the proxy in the order that the manual gives.

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
};

use syn::{Item, ItemMod, ItemUse, UseTree, visit::Visit};

const SOURCE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src");
/// The roots of the crates that are held to it, from the workspace's folder.
const CRATES: &[&str] = &[
    "cli/main.rs",
    "clients/rust/src/lib.rs",
    "config/src/lib.rs",
    "dictionaries/src/lib.rs",
    "loadtests/codings/src/main.rs",
    "loadtests/proxy/src/main.rs",
    "proxy/src/lib.rs",
    "store/bzet/src/lib.rs",
    "store/src/lib.rs",
    "trainer/src/lib.rs",
];

/// For each pair of top-level modules in which the first imports from the second, a file that does so.
type Graph = BTreeMap<(String, String), PathBuf>;

#[test]
fn the_manual_lists_every_module_and_only_handle_lies_loose() {
    let entries =
        fs::read_dir(SOURCE).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut found: Vec<_> = entries.filter(|name| name != "lib.rs").collect();
    let mut listed: Vec<_> = layers().into_iter().map(|name| name.replace("handle", "handle.rs")).collect();
    found.sort();
    listed.sort();
    assert_eq!(found, listed);
}

#[test]
fn each_module_imports_only_from_those_before_it() {
    let layers = layers();
    for ((module, import), file) in graph(&Path::new(SOURCE).join("lib.rs")) {
        let is_before = layers.iter().take_while(|&&name| name != module).any(|&name| name == import);
        let is_barred = module == "cache" && ["origin", "coding"].contains(&&*import);
        assert!(is_before && !is_barred, "{} may not use `crate::{import}`", file.display());
    }
}

#[test]
fn no_module_imports_itself_through_others() {
    let workspace = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    for root in CRATES {
        let found = cycles(graph(&workspace.join(root)));
        let lines: Vec<_> =
            found.iter().map(|((_, import), file)| format!("{} uses `{import}`", file.display())).collect();
        assert!(lines.is_empty(), "these imports go in a circle:\n{}", lines.join("\n"));
    }
}

#[test]
fn a_cycle_is_seen_through_the_roots_exports() {
    let folder = tempfile::tempdir().unwrap();
    for (name, code) in [
        ("lib.rs", "pub use self::a::{A, B as Other};"),
        ("a.rs", "use crate::{b::B, below::C};"),
        ("b.rs", "use crate::Other;"),
        ("above.rs", "use crate::A;"),
    ] {
        fs::write(folder.path().join(name), code).unwrap();
    }
    let found: Vec<_> = cycles(graph(&folder.path().join("lib.rs"))).into_keys().collect();
    assert_eq!(found, [("a".into(), "b".into()), ("b".into(), "a".into())]);
}

#[test]
fn an_import_is_seen_however_it_is_written() {
    let code = "use crate::{a::{B, c}, d as e}; use super::{near, super::f::*};
                fn x(_: Vec<crate::g::H>) { super::super::i() } mod tests { use super::super::near; }";
    assert_eq!(Imports::of(code, 2), ["a", "a", "d", "f", "g", "i"]);
}

/// The first column of the table under "Layers".
fn layers() -> Vec<&'static str> {
    let (_, section) = include_str!("../../docs/architecture.md").split_once("## Layers").unwrap();
    let lines = section.lines().take_while(|line| !line.starts_with("## "));
    lines.filter_map(|line| Some(line.strip_prefix("| `")?.split_once('`')?.0)).collect()
}

/// The imports of the crate with this `root`. What the root re-exports counts as the module that it comes from.
fn graph(root: &Path) -> Graph {
    let (folder, exports) = (root.parent().unwrap(), exports(root));
    let mut graph = Graph::new();
    for entry in walkdir::WalkDir::new(folder) {
        let file = entry.unwrap().into_path();
        let is_for_tests = file.ends_with("tests.rs") || file.ends_with("testing.rs");
        if file.extension().is_none_or(|extension| extension != "rs") || file == root || is_for_tests {
            continue;
        }
        let path = file.strip_prefix(folder).unwrap().with_extension("");
        let module = path.iter().next().unwrap().to_str().unwrap();
        let depth = path.iter().filter(|&name| name != "mod").count();
        for name in Imports::of(&fs::read_to_string(&file).unwrap(), depth) {
            let import = exports.get(&name).cloned().unwrap_or(name);
            if import != module {
                graph.insert((module.into(), import), file.clone());
            }
        }
    }
    graph
}

/// Where each name that the crate's `root` uses comes from.
fn exports(root: &Path) -> BTreeMap<String, String> {
    let items = syn::parse_file(&fs::read_to_string(root).unwrap()).unwrap().items;
    let trees =
        items.iter().filter_map(|item| if let Item::Use(item) = item { Some(&item.tree) } else { None });
    let source = |path: Vec<String>| path.into_iter().find(|name| name != "self" && name != "crate").unwrap();
    trees.flat_map(|tree| uses(&[], tree)).map(|(path, name)| (name, source(path))).collect()
}

/// What is left once every import that begins or ends a chain has been taken away.
fn cycles(mut graph: Graph) -> Graph {
    loop {
        let pairs: Vec<_> = graph.keys().cloned().collect();
        graph.retain(|(module, import), _| {
            pairs.iter().any(|(_, imported)| imported == module)
                && pairs.iter().any(|(importer, _)| importer == import)
        });
        if graph.len() == pairs.len() {
            return graph;
        }
    }
}

/// Each path in a `use`, with the name that it gets.
fn uses(prefix: &[String], tree: &UseTree) -> Vec<(Vec<String>, String)> {
    let with = |name: &dyn ToString| [prefix, &[name.to_string()]].concat();
    match tree {
        UseTree::Path(path) => uses(&with(&path.ident), &path.tree),
        UseTree::Group(group) => group.items.iter().flat_map(|tree| uses(prefix, tree)).collect(),
        UseTree::Name(name) => vec![(with(&name.ident), name.ident.to_string())],
        UseTree::Rename(name) => vec![(with(&name.ident), name.rename.to_string())],
        UseTree::Glob(_) => vec![(with(&"*"), "*".into())],
    }
}

/// Collects what a file names at the crate's root, through `crate` or enough of `super`.
struct Imports {
    /// How many modules deep the code being visited is.
    depth: usize,
    found: Vec<String>,
}

impl Imports {
    fn of(code: &str, depth: usize) -> Vec<String> {
        let mut imports = Self { depth, found: Vec::new() };
        imports.visit_file(&syn::parse_file(code).unwrap());
        imports.found
    }

    fn note(&mut self, path: &[String]) {
        let supers = path.iter().take_while(|&name| name == "super").count();
        let in_root =
            if path[0] == "crate" { path.get(1) } else { path.get(supers).filter(|_| supers == self.depth) };
        self.found.extend(in_root.cloned());
    }
}

impl Visit<'_> for Imports {
    fn visit_item_use(&mut self, item: &ItemUse) {
        uses(&[], &item.tree).iter().for_each(|(path, _)| self.note(path));
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.note(&path.segments.iter().map(|segment| segment.ident.to_string()).collect::<Vec<_>>());
        syn::visit::visit_path(self, path);
    }

    fn visit_item_mod(&mut self, item: &ItemMod) {
        self.depth += 1;
        syn::visit::visit_item_mod(self, item);
        self.depth -= 1;
    }
}
