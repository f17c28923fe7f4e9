//! Links between pages, and from the README to each.

use std::fs;

use crate::pages::{pages, root};

/// As GitHub and rustdoc make it.
fn anchor(heading: &str) -> String {
    let kept = heading.trim_start_matches('#').trim().chars().filter(|&c| c.is_alphanumeric() || " -_".contains(c));
    kept.collect::<String>().to_lowercase().replace(' ', "-")
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let (mut count, mut broken) = (0, Vec::new());
    for page in pages() {
        let own = root().join(&page.path);
        for link in
            page.text.split("](").skip(1).filter_map(|rest| rest.split(')').next()).filter(|link| !link.contains("://"))
        {
            let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { own.clone() } else { own.with_file_name(file) };
            let has_heading = |text: String| text.lines().any(|line| line.starts_with('#') && anchor(line) == wanted);
            if !target.exists() || !(wanted.is_empty() || fs::read_to_string(&target).is_ok_and(has_heading)) {
                broken.push(format!("{}: {link}", page.path));
            }
            count += 1;
        }
    }
    assert!(count > 100 && broken.is_empty(), "{broken:#?}");
}

#[test]
fn the_readme_and_the_rustdoc_have_every_page() {
    let [readme, rustdoc] =
        ["README.md", "resource-runtime/src/manual.rs"].map(|path| fs::read_to_string(root().join(path)).unwrap());
    for path in pages().into_iter().map(|page| page.path).filter(|path| path.starts_with("docs/")) {
        assert!(readme.contains(&format!("]({path})")), "the README lacks {path}");
        assert!(rustdoc.contains(&format!("\"{path}\"")), "the rustdoc lacks {path}");
    }
}
