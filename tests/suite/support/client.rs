use std::rc::Rc;

use actix_web::http::header::HeaderMap;
use actix_web::test::{self, TestRequest};
use actix_web::{App, web};
use futures_util::future::LocalBoxFuture;
use resource_runtime::Api;
use serde_json::Value as Json;

use super::TestDatabase;

/// Calls an API, mounted at `/api`, through actix's whole service stack.
#[derive(Clone)]
pub struct Client {
    call: Rc<dyn Fn(TestRequest) -> LocalBoxFuture<'static, Response>>,
    headers: Vec<(&'static str, String)>,
    pub api: Api,
    pub database: TestDatabase,
}

#[derive(Debug)]
pub struct Response {
    pub status: u16,
    pub headers: HeaderMap,
    pub bytes: Vec<u8>,
    pub text: String,
    pub body: Json,
}

pub fn encode(text: &str) -> String {
    percent_encoding::utf8_percent_encode(text, percent_encoding::NON_ALPHANUMERIC).to_string()
}

impl Client {
    pub async fn start(api: Api, database: TestDatabase) -> Self {
        Self::start_with(api, database, |api, app| _ = app.service(api.scope("/api"))).await
    }

    pub async fn start_with(
        api: Api,
        database: TestDatabase,
        mount: impl FnOnce(&Api, &mut web::ServiceConfig),
    ) -> Self {
        let service = Rc::new(test::init_service(App::new().configure(|app| mount(&api, app))).await);
        let call = move |request: TestRequest| -> LocalBoxFuture<'static, Response> {
            let service = Rc::clone(&service);
            Box::pin(async move {
                let response = test::call_service(&*service, request.to_request()).await;
                let (status, headers) = (response.status().as_u16(), response.headers().clone());
                let cause = response.response().error().map(|error| format!("{error:?}"));
                let bytes = test::read_body(response).await.to_vec();
                let text = String::from_utf8_lossy(&bytes).into_owned();
                if let Some(cause) = cause.filter(|_| status >= 500) {
                    eprintln!("{status}: {cause}");
                }
                Response { status, headers, body: serde_json::from_str(&text).unwrap_or_default(), text, bytes }
            })
        };
        Self { call: Rc::new(call), headers: Vec::new(), api, database }
    }

    pub fn header(&self, name: &'static str, value: impl ToString) -> Self {
        let mut client = self.clone();
        client.headers.push((name, value.to_string()));
        client
    }

    pub fn bearer(&self, token: &str) -> Self {
        self.header("authorization", format!("Bearer {token}"))
    }

    /// A path that starts with `//` is taken from the root rather than from `/api`.
    pub async fn send(&self, method: &str, path: &str, body: Option<Vec<u8>>) -> Response {
        let uri = path.strip_prefix("//").map_or_else(|| format!("/api{path}"), |rooted| format!("/{rooted}"));
        let mut request = TestRequest::default().method(method.parse().unwrap()).uri(&uri);
        if let Some(body) = body {
            request = request.insert_header(("content-type", "application/json")).set_payload(body);
        }
        for (name, value) in &self.headers {
            request = request.insert_header((*name, value.as_str()));
        }
        (self.call)(request).await
    }

    pub async fn get(&self, path: &str) -> Response {
        self.send("GET", path, None).await
    }

    pub async fn delete(&self, path: &str) -> Response {
        self.send("DELETE", path, None).await
    }

    /// `body` is JSON, or text that is sent as it is.
    pub async fn post(&self, path: &str, body: impl ToString) -> Response {
        self.send("POST", path, Some(body.to_string().into())).await
    }

    pub async fn put(&self, path: &str, body: impl ToString) -> Response {
        self.send("PUT", path, Some(body.to_string().into())).await
    }

    pub async fn patch(&self, path: &str, body: impl ToString) -> Response {
        self.send("PATCH", path, Some(body.to_string().into())).await
    }

    pub async fn json_patch(&self, path: &str, body: impl ToString) -> Response {
        self.header("content-type", "application/json-patch+json").patch(path, body).await
    }

    /// POSTs a file as the body.
    pub async fn post_file(&self, path: &str, file: impl AsRef<[u8]>) -> Response {
        self.header("content-type", "application/octet-stream").send("POST", path, Some(file.as_ref().to_vec())).await
    }

    /// POSTs a file as the one part of a form.
    pub async fn upload(&self, path: &str, name: &str, media_type: &str, file: impl AsRef<[u8]>) -> Response {
        let head = format!(
            "--edge\r\nContent-Disposition: form-data; name=\"file\"; filename=\"{name}\"\r\nContent-Type: {media_type}\r\n\r\n"
        );
        let body = [head.as_bytes(), file.as_ref(), b"\r\n--edge--\r\n"].concat();
        self.header("content-type", "multipart/form-data; boundary=edge").send("POST", path, Some(body)).await
    }

    /// Creates rows in bulk, and returns them.
    pub async fn seed(&self, path: &str, rows: Json) -> Vec<Json> {
        self.post(&format!("{path}:bulk"), rows).await.is(201)["items"].as_array().unwrap().clone()
    }

    /// One member of each row of a list.
    pub async fn column(&self, path: &str, member: &str) -> Json {
        self.get(path).await.is(200)["items"].as_array().unwrap().iter().map(|row| row[member].clone()).collect()
    }

    pub async fn ids(&self, path: &str) -> Json {
        self.column(path, "id").await
    }

    pub async fn total(&self, path: &str) -> u64 {
        self.get(path).await.is(200)["total"].as_u64().unwrap()
    }

    /// Every row of a list, by following `next`.
    pub async fn walk(&self, path: &str) -> Vec<Json> {
        let (mut rows, mut page) = (Vec::new(), self.get(path).await.is(200));
        loop {
            rows.extend(page["items"].as_array().unwrap().iter().cloned());
            assert!(rows.len() < 20_000, "the walk of {path} does not end");
            let Some(next) = page["next"].as_str() else { return rows };
            page = self.get(&format!("{path}&cursor={next}")).await.is(200);
        }
    }
}

impl Response {
    /// Asserts the status, and that an error is a well-formed problem. Returns the body.
    #[track_caller]
    pub fn is(&self, status: u16) -> Json {
        assert_eq!(self.status, status, "{}", self.text);
        if status >= 400 {
            assert_eq!(self.header("content-type"), "application/problem+json");
            assert_eq!((&self.body["status"], &self.body["type"]), (&status.into(), &"about:blank".into()));
            assert!(["title", "code", "detail"].iter().all(|member| self.body[member].is_string()), "{}", self.text);
        }
        self.body.clone()
    }

    #[track_caller]
    pub fn says(&self, status: u16, detail: &str) {
        super::assert_says(self.is(status)["detail"].as_str().unwrap(), detail);
    }

    /// Asserts the status and every error, each as `pointer code`.
    #[track_caller]
    pub fn fails(&self, status: u16, expected: &[&str]) {
        let body = self.is(status);
        let describe =
            |error: &Json| format!("{} {}", error["pointer"].as_str().unwrap(), error["code"].as_str().unwrap());
        let found: Vec<String> = body["errors"].as_array().into_iter().flatten().map(describe).collect();
        assert_eq!(found, expected, "{}", self.text);
    }

    #[track_caller]
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).unwrap_or_else(|| panic!("no {name} header")).to_str().unwrap()
    }
}
