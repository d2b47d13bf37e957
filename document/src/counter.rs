//! Counters. One is an XML element with an attribute for its start, and one for each writer that has added to it. It
//! reads as their sum. Nobody writes another's attribute, so no addition is lost.
//!
//! Rounding would make `n = 0.3` read as another number. So sums are exact, and an attribute that one number cannot
//! hold is an array of several (Shewchuk, "Adaptive Precision Floating-Point Arithmetic").

use coroom_protocol::order::sorted;
use yrs::branch::{Branch, BranchPtr};
use yrs::{Any, Map, MapRef, Number, Out, ReadTxn, TransactionMut};

use crate::ids::{hexadecimal, next_id};

const START: &str = "start";
/// About the most that a counter's element, or one writer's attribute, takes in an update.
pub const ENTRY_BYTES: usize = 96;

pub fn start(txn: &mut TransactionMut, counter: &Branch, total: f64) {
    if total != 0.0 {
        attributes(counter).insert(txn, START, to_any(total));
    }
}

/// Whatever is not a finite number counts as 0. A sum that would leave the finite numbers stops at the last.
pub fn read<T: ReadTxn>(txn: &T, counter: &Branch) -> f64 {
    let terms = terms(txn, counter, None);
    let total = exact_sum(&terms).iter().rev().fold(0.0, |sum, part| sum + part);
    if total.is_finite() { total } else { terms.iter().fold(0.0, |sum, term| (sum + term).clamp(f64::MIN, f64::MAX)) }
}

/// Adds what it takes to read as `total`. Gives whether it could.
pub fn set(txn: &mut TransactionMut, counter: &Branch, total: f64) -> bool {
    if !total.is_finite() {
        return false;
    }
    let own = hexadecimal(next_id(txn).0);
    let mut terms: Vec<f64> = terms(txn, counter, Some(&own)).iter().map(|term| -term).collect();
    terms.push(total);
    let entry = match exact_sum(&terms)[..] {
        [] => to_any(0.0),
        [only] => to_any(only),
        ref parts => Any::Array(parts.iter().copied().map(to_any).collect()),
    };
    attributes(counter).insert(txn, own.as_str(), entry);
    if read(txn, counter) != total {
        // A part of the sum has overflowed. Starting afresh gives the right total, but repeats a concurrent writer's terms.
        attributes(counter).clear(txn);
        attributes(counter).insert(txn, own, to_any(total));
    }
    true
}

fn attributes(counter: &Branch) -> MapRef {
    BranchPtr::from(counter).into()
}

/// In the order of their keys, so that every peer rounds alike.
fn terms<T: ReadTxn>(txn: &T, counter: &Branch, except: Option<&str>) -> Vec<f64> {
    let (attributes, mut terms) = (attributes(counter), Vec::new());
    for (_, entry) in sorted(attributes.iter(txn).filter(|&(key, _)| Some(key) != except)) {
        match entry {
            Out::Any(Any::Array(parts)) => terms.extend(parts.iter().filter_map(finite)),
            Out::Any(only) => terms.extend(finite(&only)),
            _ => {}
        }
    }
    terms
}

fn finite(any: &Any) -> Option<f64> {
    match *any {
        Any::Number(Number::Int(number)) => Some(number as f64),
        Any::Number(Number::Float(number)) if number.is_finite() => Some(number),
        _ => None,
    }
}

fn to_any(number: f64) -> Any {
    Any::Number(if f64::from(number as i32) == number { Number::Int(number as i64) } else { Number::Float(number) })
}

/// Numbers that add up to exactly the sum of the terms, from the smallest to the largest. None is 0.
fn exact_sum(terms: &[f64]) -> Vec<f64> {
    let mut parts: Vec<f64> = Vec::new();
    for &term in terms {
        let mut carried = term;
        for part in &mut parts {
            let sum = carried + *part;
            let from_part = sum - carried;
            (*part, carried) = ((carried - (sum - from_part)) + (*part - from_part), sum);
        }
        if !carried.is_finite() {
            return vec![carried];
        }
        parts.push(carried);
        parts.retain(|&part| part != 0.0);
    }
    parts
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use yrs::Transact;

    use super::*;
    use crate::layout::new_doc;
    use crate::update;

    fn any_total() -> impl Strategy<Value = f64> {
        prop_oneof![(-999..999).prop_map(|tenths| f64::from(tenths) / 10.0), prop::num::f64::NORMAL, Just(f64::MAX)]
    }

    proptest! {
        #[test]
        fn a_counter_reads_as_exactly_what_was_last_assigned(totals in prop::collection::vec((0..3_usize, any_total()), 1..12)) {
            let (writers, mut log) = ([1, 2, 3].map(new_doc), Vec::new());
            for (writer, total) in totals {
                update::apply_all(&writers[writer], &log).unwrap();
                let (counter, mut txn) = (writers[writer].get_or_insert_map("counter"), writers[writer].transact_mut());
                prop_assert!(set(&mut txn, counter.as_ref(), total));
                prop_assert_eq!(read(&txn, counter.as_ref()), total);
                log.push(txn.encode_update_v1());
            }
        }
    }
}
