//! The entries of Get and Set Attribute List.
//!
//! An entry does not say how long its value is. A list is split only where each size follows
//! from the attribute's standard type or from the one place where the next entry can start.

use super::cip::{Exchange, Kind, Request, status};
use super::path::Target;
use super::{little_endian, objects};

/// A longer list stays plain data, which bounds the search for entry boundaries.
const MOST_ENTRIES: usize = 256;

#[derive(Clone, Copy, Debug)]
pub(super) struct Entry<'a> {
    pub whole: &'a [u8],
    pub id: &'a [u8],
    /// Empty in a request.
    pub status: &'a [u8],
    pub data: &'a [u8],
}

impl Entry<'_> {
    pub fn attribute(&self) -> u32 {
        little_endian(self.id) as u32
    }

    pub fn status(&self) -> u32 {
        little_endian(self.status) as u32
    }
}

/// The attribute numbers that Get Attribute List asks for, two bytes each.
pub(super) fn asked<'a>(request: &Request<'a>) -> Option<&'a [u8]> {
    let data = (request.kind == Kind::GetList).then_some(request.data)?;
    let (count, ids) = data.split_at_checked(2)?;
    ids.get(..little_endian(count) as usize * 2)
}

/// `size` gives the length of an entry's value from its position, the entry, and what follows.
fn split<'a>(
    data: &'a [u8],
    status_len: usize,
    size: impl Fn(usize, &Entry<'a>) -> Option<usize>,
) -> Option<Vec<Entry<'a>>> {
    let (count, mut rest) = data.split_at_checked(2)?;
    let count = Some(little_endian(count) as usize).filter(|&count| count <= MOST_ENTRIES)?;
    let mut entries = Vec::new();
    for at in 0..count {
        let (id, after) = rest.split_at_checked(2)?;
        let (status, data) = after.split_at_checked(status_len)?;
        let mut entry = Entry {
            whole: rest,
            id,
            status,
            data,
        };
        let len = if at + 1 == count {
            data.len()
        } else {
            size(at, &entry)?
        };
        entry.data = data.get(..len)?;
        (entry.whole, rest) = rest.split_at(2 + status_len + len);
        entries.push(entry);
    }
    rest.is_empty().then_some(entries)
}

fn standard_size(target: Target, entry: &Entry<'_>) -> Option<usize> {
    objects::size(target.with_attribute(entry.attribute())?, entry.data)
}

/// What Set Attribute List writes.
pub(super) fn of_request<'a>(request: &Request<'a>) -> Option<Vec<Entry<'a>>> {
    let data = (request.kind == Kind::SetList).then_some(request.data)?;
    split(data, 0, |_, entry| standard_size(request.target, entry))
}

pub(super) fn of_reply<'a>(exchange: &Exchange<'a>) -> Option<Vec<Entry<'a>>> {
    let (request, reply) = (exchange.request?, exchange.answer()?);
    if !matches!(
        reply.general_status,
        status::SUCCESS | status::ATTRIBUTE_LIST_ERROR
    ) {
        return None;
    }
    if request.kind == Kind::SetList {
        return split(reply.data, 2, |_, _| Some(0));
    }
    let ids = asked(&request)?;
    let entries = split(reply.data, 2, |at, entry| {
        if entry.status() != 0 {
            return Some(0);
        }
        standard_size(request.target, entry).or_else(|| {
            let next = ids.chunks(2).nth(at + 1)?;
            let any_status = reply.general_status != status::SUCCESS;
            let starts_next =
                |head: &[u8]| head[..2] == *next && (any_status || head[2] == 0) && head[3] == 0;
            let mut places =
                (entry.data.windows(4).enumerate().skip(1)).filter(|(_, head)| starts_next(head));
            places
                .next()
                .filter(|_| places.next().is_none())
                .map(|(place, _)| place)
        })
    })?;
    entries
        .iter()
        .map(|entry| entry.id)
        .eq(ids.chunks(2))
        .then_some(entries)
}
