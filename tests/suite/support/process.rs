//! The test program, started again as a server.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};

use actix_web::{App, HttpServer};

use super::{Api, TestDatabase};

/// In a server's environment: the URL of its database.
const DATABASE_VARIABLE: &str = "SERVED_DATABASE";

/// `None` unless this process is a [`Server`]. If it is, it ends with its standard input, and so with the test.
pub fn database_to_serve() -> Option<String> {
    let url = std::env::var(DATABASE_VARIABLE).ok()?;
    std::thread::spawn(|| {
        drop(std::io::stdin().read_to_end(&mut Vec::new()));
        std::process::exit(0)
    });
    Some(url)
}

pub async fn serve(api: Api) {
    let server = HttpServer::new(move || App::new().service(api.scope(""))).workers(1).bind("127.0.0.1:0").unwrap();
    println!("\nhttp://{}", server.addrs()[0]);
    server.run().await.unwrap();
}

/// A process that runs one test, which serves and prints its URL. To drop it sends SIGKILL.
pub struct Server {
    process: Child,
    pub url: String,
}

impl Server {
    /// Each of `flags` is set in its environment.
    pub fn start(test: &str, database: &TestDatabase, flags: &[&str]) -> Self {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args(["--exact", test, "--nocapture"]).env(DATABASE_VARIABLE, &database.url);
        command.envs(flags.iter().map(|flag| (flag, "1"))).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut process = command.spawn().unwrap();
        let mut lines = BufReader::new(process.stdout.as_mut().unwrap()).lines().map(Result::unwrap);
        let url = lines.find(|line| line.starts_with("http://")).expect("the server did not start");
        Self { process, url }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        drop((self.process.kill(), self.process.wait()));
    }
}
