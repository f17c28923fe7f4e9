//! A TCP relay on loopback, between the library and a test's database server, that counts round trips and can go silent.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use super::TestDatabase;

pub struct Relay {
    pub url: String,
    state: Arc<State>,
}

#[derive(Default)]
struct State {
    opened: AtomicUsize,
    /// Nothing passes on this many connections, from the first.
    silent: AtomicUsize,
    has_ended: AtomicBool,
    round_trips: AtomicUsize,
    /// The client spoke last.
    is_waiting: AtomicBool,
    /// The next answer is dropped, with its connection.
    cuts_next_answer: AtomicBool,
    /// So is the answer to the next request with this text.
    cuts_answer_to: Mutex<Option<&'static str>>,
}

impl Relay {
    pub fn to(database: &TestDatabase) -> Self {
        let server = database.url.split(['@', '/']).nth(3).unwrap().to_owned();
        let (listener, state) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::<State>::default());
        let url = database.url.replace(&server, &listener.local_addr().unwrap().to_string());
        let own = Arc::clone(&state);
        std::thread::spawn(move || {
            for near in listener.incoming().flatten() {
                let (number, far) = (own.opened.fetch_add(1, SeqCst), TcpStream::connect(&server).unwrap());
                for (from, to, is_answer) in
                    [(near.try_clone().unwrap(), far.try_clone().unwrap(), false), (far, near, true)]
                {
                    let state = Arc::clone(&own);
                    std::thread::spawn(move || state.pass(number, from, to, is_answer));
                }
            }
        });
        Self { url, state }
    }

    /// The connections so far never carry another byte, though they stay open.
    pub fn lose_connections(&self) {
        self.state.silent.store(self.state.opened.load(SeqCst), SeqCst);
    }

    /// Since the last call, for one connection at a time.
    pub fn take_round_trips(&self) -> usize {
        self.state.round_trips.swap(0, SeqCst)
    }

    pub fn cut_next_answer(&self) {
        self.state.cuts_next_answer.store(true, SeqCst);
    }

    pub fn cut_answer_to(&self, text: &'static str) {
        *self.state.cuts_answer_to.lock().unwrap() = Some(text);
    }

    /// No connection carries a byte, new or old, until [`Self::lose_connections`].
    pub fn go_silent(&self) {
        self.state.silent.store(usize::MAX, SeqCst);
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.state.has_ended.store(true, SeqCst);
    }
}

impl State {
    fn pass(&self, number: usize, mut from: TcpStream, mut to: TcpStream, is_answer: bool) {
        let (mut buffer, mut is_prepared) = ([0; 16_384], false);
        to.set_nodelay(true).unwrap();
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            let was_waiting = self.is_waiting.swap(!is_answer, SeqCst);
            self.round_trips.fetch_add(usize::from(!is_answer && !was_waiting), SeqCst);
            let is_sent = |text: &mut &str| !is_answer && String::from_utf8_lossy(&buffer[..length]).contains(*text);
            let is_named = self.cuts_answer_to.lock().unwrap().take_if(is_sent).is_some();
            // MariaDB's client may first prepare the statement, and then runs it by the next request of this kind.
            let [is_prepare, is_execute] = [0x16, 0x17].map(|command| !is_answer && buffer[4] == command);
            is_prepared |= is_named && is_prepare;
            self.cuts_next_answer
                .fetch_or((is_named && !is_prepare) || (is_execute && std::mem::take(&mut is_prepared)), SeqCst);
            if is_answer && self.cuts_next_answer.swap(false, SeqCst) {
                break;
            }
            while number < self.silent.load(SeqCst) && !self.has_ended.load(SeqCst) {
                std::thread::sleep(std::time::Duration::from_millis(20));
            }
            if self.has_ended.load(SeqCst) || to.write_all(&buffer[..length]).is_err() {
                break;
            }
        }
        drop(to.shutdown(Shutdown::Both));
    }
}
