//! The manual's pages, and the programs and calls in them. The build script and the tests share this.

use std::fs;
use std::path::{Path, PathBuf};

/// A file of Markdown.
pub struct Page {
    /// From the project's root.
    pub path: String,
    pub text: String,
}

/// A fenced block.
pub struct Block<'a> {
    pub language: &'a str,
    /// Of its first line of code, from 1.
    pub line: usize,
    pub code: String,
}

/// A Rust block that starts with `use`, the Rust blocks that go on from it, and the `console` blocks that call it.
pub struct Program<'a> {
    pub name: String,
    pub source: Vec<Block<'a>>,
    pub calls: Vec<Block<'a>>,
}

pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

pub fn pages() -> Vec<Page> {
    let in_folder = |folder: &'static str| {
        let entries = fs::read_dir(root().join(folder)).expect("the manual's folder").flatten();
        entries.map(move |entry| format!("{folder}/{}", entry.file_name().display()))
    };
    let paths = ["docs", "docs/guides", "docs/recipes", "docs/reference"].into_iter().flat_map(in_folder);
    let mut paths: Vec<String> = paths.filter(|path| path.ends_with(".md")).collect();
    paths.extend(["README.md", "CHANGELOG.md", "CONTRIBUTING.md"].map(str::to_owned));
    paths.sort();
    paths.into_iter().map(|path| Page { text: fs::read_to_string(root().join(&path)).expect("a page"), path }).collect()
}

impl Page {
    /// As the name of a module.
    pub fn name(&self) -> String {
        self.path.trim_start_matches("docs/").trim_end_matches(".md").replace(['/', '-'], "_").to_lowercase()
    }

    fn blocks(&self) -> Vec<Block<'_>> {
        let (mut blocks, mut open) = (Vec::new(), None::<Block<'_>>);
        for (number, line) in (1..).zip(self.text.lines()) {
            match (line.strip_prefix("```"), &mut open) {
                (Some(language), None) => open = Some(Block { language, line: number + 1, code: String::new() }),
                (Some(_), Some(_)) => blocks.extend(open.take()),
                (None, Some(block)) => block.code += &format!("{line}\n"),
                (None, None) => {}
            }
        }
        blocks
    }

    /// Those that are called, or that have tests. The other Rust blocks are doctests.
    pub fn programs(&self) -> Vec<Program<'_>> {
        let mut programs = Vec::<Program<'_>>::new();
        for block in self.blocks() {
            let is_rust = block.language.starts_with("rust");
            match programs.last_mut() {
                Some(program) if block.language == "console" => program.calls.push(block),
                Some(program) if is_rust && !block.code.starts_with("use ") && !block.code.starts_with("# ") => {
                    program.source.push(block)
                }
                _ if is_rust => programs.push(Program {
                    name: format!("{}_{}", self.name(), block.line),
                    source: vec![block],
                    calls: Vec::new(),
                }),
                None => assert!(block.language != "console", "{}:{} calls no program", self.path, block.line),
                _ => {}
            }
        }
        programs.retain(|program| !program.calls.is_empty() || program.code().contains("#[actix_web::test]"));
        programs
    }
}

impl Program<'_> {
    pub fn code(&self) -> String {
        self.source.iter().map(|block| block.code.as_str()).collect::<Vec<_>>().join("\n")
    }
}
