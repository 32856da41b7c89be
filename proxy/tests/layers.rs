//! The proxy's modules import in one direction, in the order that the manual gives.

use std::{fs, path::Path};

use syn::{ItemMod, ItemUse, UseTree, visit::Visit};

const SOURCE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src");

/// The first column of the table under "Layers".
fn layers() -> Vec<&'static str> {
    let (_, section) = include_str!("../../docs/architecture.md").split_once("## Layers").unwrap();
    let lines = section.lines().take_while(|line| !line.starts_with("## "));
    lines.filter_map(|line| Some(line.strip_prefix("| `")?.split_once('`')?.0)).collect()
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

    fn walk(&mut self, prefix: &[String], tree: &UseTree) {
        let with = |name: &dyn ToString| [prefix, &[name.to_string()]].concat();
        match tree {
            UseTree::Path(path) => self.walk(&with(&path.ident), &path.tree),
            UseTree::Group(group) => group.items.iter().for_each(|tree| self.walk(prefix, tree)),
            UseTree::Name(name) => self.note(&with(&name.ident)),
            UseTree::Rename(name) => self.note(&with(&name.ident)),
            UseTree::Glob(_) => self.note(&with(&"*")),
        }
    }
}

impl Visit<'_> for Imports {
    fn visit_item_use(&mut self, item: &ItemUse) {
        self.walk(&[], &item.tree);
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
    for entry in walkdir::WalkDir::new(SOURCE) {
        let file = entry.unwrap().into_path();
        let path = file.strip_prefix(SOURCE).unwrap().with_extension("");
        if file.extension().is_none_or(|extension| extension != "rs") || path == Path::new("lib") {
            continue;
        }
        let layer = layers.iter().position(|name| path.starts_with(name)).unwrap();
        let mut allowed = layers[..=layer].to_vec();
        if layers[layer] == "cache" {
            allowed.retain(|name| !["origin", "coding"].contains(name));
        }
        let depth = path.iter().filter(|&name| name != "mod").count();
        for import in Imports::of(&fs::read_to_string(&file).unwrap(), depth) {
            assert!(allowed.contains(&&*import), "{} may not use `crate::{import}`", file.display());
        }
    }
}

#[test]
fn an_import_is_seen_however_it_is_written() {
    let code = "use crate::{a::{B, c}, d as e}; use super::{near, super::f::*};
                fn x(_: Vec<crate::g::H>) { super::super::i() } mod tests { use super::super::near; }";
    assert_eq!(Imports::of(code, 2), ["a", "a", "d", "f", "g", "i"]);
}
