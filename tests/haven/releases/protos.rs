//! No method, field or enum value of a release is lost or changed.

use std::collections::BTreeSet;
use std::path::Path;

use super::Release;

/// Each with all that a client depends on.
fn members(root: &Path) -> BTreeSet<String> {
    let files = std::fs::read_dir(root.join("haven/v1")).unwrap().map(|entry| entry.unwrap().path());
    let mut compiler = protox::Compiler::new([root]).unwrap();
    let pool = compiler.open_files(files).unwrap().descriptor_pool();
    let mut members = BTreeSet::new();
    for service in pool.services() {
        for method in service.methods() {
            members.insert(format!("{} {:?}", service.full_name(), method.method_descriptor_proto()));
        }
    }
    for message in pool.all_messages() {
        for field in message.fields() {
            let mut declared = field.field_descriptor_proto().clone();
            // A oneof's index changes when another is added, and its name does not.
            declared.oneof_index = None;
            let oneof = field.containing_oneof().map(|oneof| oneof.name().to_owned());
            members.insert(format!("{} {oneof:?} {declared:?}", message.full_name()));
        }
    }
    for choice in pool.all_enums() {
        members.extend(
            choice.values().map(|value| format!("{} {} = {}", choice.full_name(), value.name(), value.number())),
        );
    }
    members
}

#[test]
fn the_api_holds_all_that_any_release_had() {
    let now = members(Path::new("proto"));
    for release in Release::all() {
        let then = members(&release.0.join("proto"));
        assert!(then.len() > 200);
        let lost: Vec<_> = then.difference(&now).collect();
        assert!(lost.is_empty(), "lost since {}: {lost:#?}", release.0.display());
    }
}

/// A program may compile only the files that it knows, and with no include path but ours.
#[test]
fn a_released_file_imports_what_it_did() {
    let imports = |file: &Path| -> Vec<String> {
        std::fs::read_to_string(file)
            .unwrap()
            .lines()
            .filter(|line| line.starts_with("import"))
            .map(String::from)
            .collect()
    };
    for release in Release::all() {
        for file in std::fs::read_dir(release.0.join("proto/haven/v1")).unwrap().map(|entry| entry.unwrap()) {
            assert_eq!(imports(&Path::new("proto/haven/v1").join(file.file_name())), imports(&file.path()));
        }
    }
}
