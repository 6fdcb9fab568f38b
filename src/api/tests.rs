//! The names in the code are those in the schema and the manual.

use serde_json::{Value, json};

use crate::record::{FindingId, Protocol, Status};

fn in_schema(definition: &str) -> Value {
    let schema: Value = include_str!("../../docs/record.schema.json")
        .parse()
        .unwrap();
    schema["$defs"][definition]["enum"].clone()
}

#[test]
fn the_schema_lists_the_statuses_protocols_and_finding_ids() {
    assert_eq!(in_schema("status"), json!(Status::ALL.map(Status::name)));
    assert_eq!(
        in_schema("protocol"),
        json!(Protocol::ALL.map(Protocol::name))
    );
    let ids: Value = FindingId::ALL.iter().map(|id| id.name()).collect();
    assert_eq!(in_schema("finding_id"), ids);
}

#[test]
fn the_manual_has_a_row_for_each_status_finding_and_cause() {
    let records = include_str!("../../docs/records.md");
    let findings = include_str!("../../docs/findings.md");
    for (definition, page) in [
        ("status", records),
        ("finding_id", findings),
        ("cause", findings),
    ] {
        for name in in_schema(definition).as_array().unwrap() {
            let row = format!("\n| `{}` |", name.as_str().unwrap());
            assert!(page.contains(&row), "{name} has no row");
        }
    }
}
