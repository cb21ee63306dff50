//! Generates the protobuf code with protox, so that building needs no `protoc`.

use std::path::PathBuf;
use std::{env, error, fs};

use prost::Message;
use tonic_prost_build::FileDescriptorSet;

const SERVICES: [&str; 5] = ["tasks", "robots", "devices", "simulation", "fleet"];
/// They hold a `Robot`, and promise `Eq` and `Hash`, which prost does not derive around a float.
const ROBOT_ANSWERS: [&str; 5] =
    ["AddRobotResponse", "MoveHavenResponse", "DrainRobotResponse", "PauseRobotResponse", "ResumeRobotResponse"];

fn main() -> Result<(), Box<dyn error::Error>> {
    println!("cargo::rerun-if-changed=proto");
    let descriptors = protox::compile(SERVICES.map(|service| format!("haven/v1/{service}.proto")), ["proto"])?;
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;
    fs::write(out.join("unary_requests.rs"), unary_requests(&descriptors))?;

    // The messages are public. The service stubs are kept apart, as a new method would break their users.
    let mut messages = tonic_prost_build::configure().build_client(false).build_server(false);
    for answer in ROBOT_ANSWERS {
        messages = messages.type_attribute(format!(".haven.v1.{answer}"), "#[derive(Eq, Hash)]");
    }
    for (folder, builder) in [
        ("messages", messages.type_attribute(".", "#[non_exhaustive]").btree_map(".")),
        ("services", tonic_prost_build::configure().extern_path(".haven.v1", "crate::proto")),
    ] {
        fs::create_dir_all(out.join(folder))?;
        builder.out_dir(out.join(folder)).compile_fds(descriptors.clone())?;
    }
    let generated = out.join("messages/haven.v1.rs");
    fs::write(&generated, fs::read_to_string(&generated)? + &equality())?;
    Ok(())
}

/// `Eq` and `Hash` for the messages that promise them and hold a float. The service neither sends nor accepts a NaN.
fn equality() -> String {
    let implement = |(message, id): (&str, &str)| {
        format!(
            "impl Eq for {message} {{}}
             impl std::hash::Hash for {message} {{
                 fn hash<H: std::hash::Hasher>(&self, state: &mut H) {{
                     std::hash::Hash::hash(&(&self.{id}, &self.node), state);
                 }}
             }}\n"
        )
    };
    [("Robot", "id"), ("DriveRequest", "robot_id"), ("Stop", "action")].map(implement).concat()
}

/// An `impl UnaryRequest` for the request of each method that streams in neither direction.
fn unary_requests(descriptors: &FileDescriptorSet) -> String {
    let mut code = String::new();
    for service in descriptors.file.iter().flat_map(|file| &file.service) {
        for method in &service.method {
            if method.client_streaming() || method.server_streaming() {
                continue;
            }
            let request = method.input_type().trim_start_matches(".haven.v1.");
            let response = method.output_type().trim_start_matches(".haven.v1.");
            let path = format!("/haven.v1.{}/{}", service.name(), method.name());
            code += &format!(
                "impl UnaryRequest for {request} {{ type Response = {response}; const PATH: &str = {path:?}; }}\n"
            );
        }
    }
    code
}
