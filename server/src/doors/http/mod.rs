//! The HTTP routes. Each is declared once, for the router and for `/openapi.json` alike.

mod admin;
mod body;
mod documents;
mod health;
mod history;
mod integrity;
mod presence;
mod problem;
mod query;
mod request;
mod sessions;
mod status;

use std::sync::Arc;

use axum::{Json, routing::get};
use coroom_protocol::Code;
pub use problem::Problem;
pub use query::{Query, caller_from};
use utoipa::OpenApi;
use utoipa::openapi::security::{HttpAuthScheme, HttpBuilder, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{self, ContentBuilder, Ref, ResponseBuilder};
use utoipa_axum::{router::OpenApiRouter, routes};

use super::Doors;

#[derive(OpenApi)]
#[openapi(info(title = "Coroom relay"), components(schemas(problem::Document)))]
struct Description;

pub fn routes() -> axum::Router<Arc<Doors>> {
    let (routes, mut description) = OpenApiRouter::with_openapi(Description::openapi())
        .routes(routes!(presence::heartbeat))
        .routes(routes!(presence::get_presence, presence::leave))
        .routes(routes!(status::get_my_status, status::set_override))
        .routes(routes!(status::clear_override))
        .routes(routes!(status::poll))
        .routes(routes!(status::get_status))
        .routes(routes!(status::get_statuses))
        .routes(routes!(admin::list_rooms))
        .routes(routes!(admin::delete_room))
        .routes(routes!(admin::list_members))
        .routes(routes!(admin::remove_member))
        .routes(routes!(integrity::get_schema, integrity::set_schema))
        .routes(routes!(integrity::repair))
        .routes(routes!(documents::get_document, documents::create_document, documents::patch_document))
        .routes(routes!(documents::get_yjs, documents::apply_yjs))
        .routes(routes!(documents::fork))
        .routes(routes!(documents::merge))
        .routes(routes!(history::list_history))
        .routes(routes!(history::save_version))
        .routes(routes!(history::restore))
        .routes(routes!(sessions::create_invite))
        .routes(routes!(sessions::set_secret))
        .routes(routes!(sessions::list_session_members))
        .routes(routes!(health::healthz))
        .routes(routes!(health::readyz))
        .split_for_parts();
    describe_common(&mut description);
    routes.route("/openapi.json", get(async move || Json(description))).method_not_allowed_fallback(async || {
        Problem::from(Code::Invalid.because(
            "this route does not take that method: a room's content is at /doc, and /openapi.json has the rest",
        ))
        .with_status(405)
    })
}

/// Every route takes a bearer token unless it says otherwise, and fails with a problem document.
fn describe_common(description: &mut openapi::OpenApi) {
    let bearer = SecurityScheme::Http(HttpBuilder::new().scheme(HttpAuthScheme::Bearer).bearer_format("JWT").build());
    description.components.get_or_insert_default().add_security_scheme("token", bearer);
    description.security = Some(vec![SecurityRequirement::new("token", [""; 0])]);
    let content = ContentBuilder::new().schema(Some(Ref::from_schema_name("Problem"))).build();
    let failure = ResponseBuilder::new().description("What went wrong").content(problem::MEDIA_TYPE, content).build();
    for item in description.paths.paths.values_mut() {
        for operation in
            [&mut item.get, &mut item.put, &mut item.post, &mut item.patch, &mut item.delete].into_iter().flatten()
        {
            operation.responses.responses.insert("default".into(), failure.clone().into());
        }
    }
}

pub async fn no_such_route() -> Problem {
    Code::NotFound.because("there is no such route: see /openapi.json, and percent-encode a `/` in a room's id").into()
}
