//! Checks for the tests of protocols that move cells.

use crate::protocol::accesses;
use crate::protocol::testing::fields;
use crate::record::address::Address;
use crate::record::{Access, Record, Side};

/// Each cell that has data, such as `D100=1995`, with its value in hex.
pub(crate) fn cells(record: &Record) -> String {
    let mut found = Vec::new();
    accesses(record, &mut |access| {
        if let Access::Cells(cells) = access {
            found.extend((0..cells.count).filter_map(|offset| {
                let (space, cell) = (cells.space, cells.start.wrapping_add(offset));
                let address = Address { space, cell };
                Some(format!("{address}={:X}", cells.get(offset)?))
            }));
        }
    });
    found.join(" ")
}

/// `wanted` lists some fields of the request, then some of the response.
#[track_caller]
pub(crate) fn assert_fields(record: &Record, wanted: &serde_json::Value) {
    for (index, side) in Side::BOTH.into_iter().enumerate() {
        let found = fields(record, side);
        for (key, value) in wanted[index].as_object().expect("an object") {
            assert_eq!(&found[key], value, "{key} in {found}");
        }
    }
}
