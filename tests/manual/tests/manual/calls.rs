//! Runs each `console` block, as it is written, against the program above it.

use std::collections::HashMap;
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;
use std::{fs, thread};

use crate::answers::agree;
use crate::pages::{Block, Program, pages};

/// A command, and what the page shows below it.
struct ShownCall {
    line: usize,
    command: String,
    answer: String,
}

struct Server(Child);

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

fn calls(block: &Block<'_>) -> Vec<ShownCall> {
    let mut calls = Vec::<ShownCall>::new();
    for (line, text) in (block.line..).zip(block.code.lines()) {
        match (text.strip_prefix("$ "), calls.last_mut()) {
            (Some(command), _) => calls.push(ShownCall { line, command: command.to_owned(), answer: String::new() }),
            (None, Some(call)) if call.command.ends_with('\\') || call.command.matches('\'').count() % 2 == 1 => {
                call.command += &format!("\n{text}")
            }
            (None, Some(call)) => call.answer += &format!("{text}\n"),
            (None, None) => panic!("line {line} is no command"),
        }
    }
    calls
}

/// Starts the program in `folder`, with settings there that send curl to it.
fn start(program: &Program<'_>, folder: &Path) -> Server {
    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let settings = format!(
        "silent\nshow-error\nnoproxy = \"*\"\nconnect-to = \"localhost:8080:{address}\"\nwrite-out = \"%{{stderr}}%{{http_code}}\""
    );
    fs::write(folder.join(".curlrc"), settings).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_manual-example"));
    command.env_clear().env("EXAMPLE", &program.name).env("BIND", address.to_string());
    let mut server = Server(command.current_dir(folder).stdout(Stdio::null()).spawn().unwrap());
    while TcpStream::connect(address).is_err() {
        assert!(server.0.try_wait().unwrap().is_none(), "{} ended before it listened", program.name);
        thread::sleep(Duration::from_millis(10));
    }
    server
}

#[test]
fn every_call_gets_the_answer_that_is_shown() {
    let (mut count, mut wrong) = (0, Vec::new());
    for page in pages() {
        for program in page.programs().iter().filter(|program| !program.calls.is_empty()) {
            let folder = tempfile::tempdir().unwrap();
            let (_server, mut variables) = (start(program, folder.path()), HashMap::new());
            for ShownCall { line, command, answer } in program.calls.iter().flat_map(calls) {
                let assigned = command.split_once("=$(").map(|(name, _)| name).filter(|name| !name.contains(' '));
                let script = assigned.map_or(command.clone(), |name| format!("{command}; printf %s \"${name}\""));
                let mut shell = Command::new("sh");
                shell.args(["-c", &script]).current_dir(&folder).env("CURL_HOME", folder.path()).envs(&variables);
                let output = shell.output().unwrap();
                let [real, status] =
                    [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
                // A call whose answer is not shown must succeed.
                let is_right = if answer.trim().is_empty() {
                    status.is_empty() || status.starts_with('2')
                } else {
                    agree(&answer, &real)
                };
                if !(is_right && output.status.success()) {
                    wrong.push(format!("{}:{line}: {status} {}", page.path, serde_json::json!(real)));
                }
                variables.extend(assigned.map(|name| (name.to_owned(), real)));
                count += 1;
            }
        }
    }
    assert!(
        count > 100 && wrong.is_empty(),
        "of {count} calls, these got another answer (they need curl 7.82):\n{}",
        wrong.join("\n")
    );
}

#[test]
fn every_guide_and_recipe_has_a_program_that_runs() {
    let tasks = pages()
        .into_iter()
        .filter(|page| ["README", "tutorial", "guides/", "recipes/"].iter().any(|own| page.path.contains(own)));
    let idle: Vec<_> = tasks.filter(|page| page.programs().is_empty()).map(|page| page.path).collect();
    assert_eq!(idle, [""; 0]);
}
