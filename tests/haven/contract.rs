//! Clients written against the published core of the API must keep working.

use std::collections::BTreeSet;

/// Every method, field and enum value, with all that a client depends on.
fn members(files: &[&str], root: &str) -> BTreeSet<String> {
    let mut members = BTreeSet::new();
    for file in protox::compile(files, [root]).unwrap().file {
        let package = file.package();
        for service in &file.service {
            members.extend(service.method.iter().map(|method| format!("{package}.{} {method:?}", service.name())));
        }
        for message in &file.message_type {
            members.extend(message.field.iter().map(|field| format!("{package}.{} {field:?}", message.name())));
        }
        for choice in &file.enum_type {
            members.extend(choice.value.iter().map(|value| format!("{package}.{} {value:?}", choice.name())));
        }
    }
    members
}

#[test]
fn the_api_holds_all_of_the_contract() {
    let contract = members(&["contract.proto"], "tests/fixtures");
    let files = ["haven/v1/tasks.proto", "haven/v1/robots.proto", "haven/v1/simulation.proto", "haven/v1/fleet.proto"];
    assert!(contract.len() > 50);
    assert_eq!(contract.difference(&members(&files, "proto")).collect::<Vec<_>>(), Vec::<&String>::new());
}
