//! Laying a grammar that `extends` another over its base.

use super::Result;
use super::document::{Item, Node};

/// The lists whose entries are merged one by one, and the key that identifies an entry.
const KEYED_LISTS: [(&str, &str); 3] = [
    ("point", "key"),
    ("command", "key"),
    ("assembly", "instance"),
];

pub(super) fn extend(base: &Node, patch: &Node) -> Result<Node> {
    let mut entries = base.entries()?.to_vec();
    for entry in &mut entries {
        if let ("assumptions", Item::Table(assumptions)) = (entry.key.as_str(), &mut entry.item) {
            assumptions.retain(|assumption| patch.get(&assumption.key).is_none());
        }
    }
    for change in patch.entries()? {
        let keyed = KEYED_LISTS.iter().find(|(list, _)| *list == change.key);
        match (keyed, entries.iter_mut().find(|old| old.key == change.key)) {
            (Some((_, identity)), Some(old)) => merge_list(old, change, identity)?,
            _ => merge_entry(&mut entries, change),
        }
    }
    let mut merged = patch.clone();
    merged.item = Item::Table(entries);
    Ok(merged)
}

fn merge_entry(entries: &mut Vec<Node>, change: &Node) {
    match entries.iter_mut().find(|old| old.key == change.key) {
        Some(old) => merge(old, change),
        None => entries.push(change.clone()),
    }
}

fn merge(old: &mut Node, change: &Node) {
    match (&mut old.item, &change.item) {
        (Item::Table(entries), Item::Table(changes)) => {
            (changes.iter()).for_each(|change| merge_entry(entries, change));
        }
        _ => *old = change.clone(),
    }
}

fn merge_list(list: &mut Node, changes: &Node, identity: &str) -> Result<()> {
    let mut items = list.items().to_vec();
    let mut added = Vec::new();
    for change in changes.items() {
        let wanted = change.require(identity)?;
        let is_meant = |item: &Node| match (item.get(identity), &wanted.item) {
            (Some(own), Item::Text(text)) => own.is_text(text),
            (Some(own), Item::Integer(number)) => own.integer().is_ok_and(|own| own == *number),
            _ => false,
        };
        let exists = items.iter().any(is_meant);
        match (change.read("remove", Node::boolean)?, exists) {
            (Some(true), true) => items.retain(|item| !is_meant(item)),
            (Some(true), false) => {
                return Err(wanted.error(format_args!("there is no such {} to remove", list.key)));
            }
            (_, true) => (items.iter_mut().filter(|item| is_meant(item)))
                .for_each(|item| merge(item, change)),
            (_, false) => added.push(change.clone()),
        }
    }
    items.append(&mut added);
    list.item = Item::List(items);
    Ok(())
}
