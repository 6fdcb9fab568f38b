//! A small cache for what is the same in every record between two parties.

use super::{End, LinkId, Protocol, Record, Station};

const PLACES: usize = 64;

type Parties = (LinkId, End, Option<Station>, Option<Protocol>);

/// What was last worked out for a few pairs of parties. A look-up is one comparison, and one
/// pair may push another out. `K` is whatever else the result depends on.
#[derive(Clone, Debug)]
pub(crate) struct Recent<K, V>([Option<(Parties, K, V)>; PLACES]);

impl<K, V> Default for Recent<K, V> {
    fn default() -> Self {
        Self([const { None }; PLACES])
    }
}

#[inline]
fn parties(record: &Record) -> (usize, Parties) {
    let (link, station) = (record.link.id, record.station);
    let number = usize::from(station.map_or(0, |station| station.0));
    let place =
        (link.0 as usize).wrapping_add(number) % (PLACES / 2) * 2 + record.client_end.index();
    (place, (link, record.client_end, station, record.protocol))
}

impl<K: PartialEq, V> Recent<K, V> {
    #[inline]
    pub fn get(&self, record: &Record, key: &K) -> Option<&V> {
        let (place, parties) = parties(record);
        let (own_parties, own_key, value) = self.0[place].as_ref()?;
        (*own_parties == parties && own_key == key).then_some(value)
    }

    pub fn insert(&mut self, record: &Record, key: K, value: V) {
        let (place, parties) = parties(record);
        self.0[place] = Some((parties, key, value));
    }

    #[inline]
    pub fn get_or_insert_with(&mut self, record: &Record, key: K, make: impl FnOnce() -> V) -> &V {
        let (place, parties) = parties(record);
        let entry = &mut self.0[place];
        entry.take_if(|(own_parties, own_key, _)| *own_parties != parties || *own_key != key);
        &entry.get_or_insert_with(|| (parties, key, make())).2
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::record::{Link, Medium};

    fn record(link: u64, station: u16) -> Record {
        let link = Link {
            id: LinkId(link),
            medium: Medium::Serial(Arc::default()),
        };
        Record {
            station: Some(Station(station)),
            ..Record::new(Arc::new(link), End::A, None)
        }
    }

    #[test]
    fn parties_that_share_a_place_never_get_each_others_result() {
        let mut recent = Recent::default();
        let (first, second) = (record(1, 2), record(2, 1));
        recent.insert(&first, 'a', 10);
        assert_eq!(recent.get(&first, &'a'), Some(&10));
        assert_eq!(recent.get(&first, &'b'), None);
        assert_eq!(recent.get(&second, &'a'), None);
        assert_eq!(recent.get_or_insert_with(&second, 'a', || 20), &20);
        assert_eq!(recent.get_or_insert_with(&second, 'a', || 30), &20);
        assert_eq!(recent.get(&record(u64::MAX, u16::MAX), &'a'), None);
    }
}
