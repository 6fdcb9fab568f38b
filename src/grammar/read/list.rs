//! A record's values, written over those of an earlier record.
//!
//! A poll mostly reads the points that the last one did. Taking over their values spares
//! building each anew, and counting its shared parts up and down.

use std::sync::Arc;

use crate::record::Value;
use crate::record::value::Label;

pub(super) struct ValueList {
    /// This record's values, and then the earlier ones that are not yet overwritten.
    values: Vec<Value>,
    len: usize,
}

impl ValueList {
    pub fn over(earlier: Vec<Value>) -> Self {
        Self {
            values: earlier,
            len: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn as_mut_slice(&mut self) -> &mut [Value] {
        &mut self.values[..self.len]
    }

    /// Keeps the earlier value in the next place, if it has this label.
    #[inline]
    pub fn take_over(&mut self, label: &Arc<Label>) -> Option<&mut Value> {
        let next = self.values.get_mut(self.len);
        let value = next.filter(|value| Arc::ptr_eq(&value.label, label))?;
        self.len += 1;
        Some(value)
    }

    pub fn push(&mut self, value: Value) {
        match self.values.get_mut(self.len) {
            Some(earlier) => *earlier = value,
            None => self.values.push(value),
        }
        self.len += 1;
    }

    pub fn retain(&mut self, keep: impl FnMut(&Value) -> bool) {
        self.values.truncate(self.len);
        self.values.retain(keep);
        self.len = self.values.len();
    }

    #[inline]
    pub fn into_vec(mut self) -> Vec<Value> {
        self.values.truncate(self.len);
        self.values
    }
}
