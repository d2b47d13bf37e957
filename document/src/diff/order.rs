//! Which items can stay where they are when a list is put in another order.

/// Marks a longest run of rising numbers, not necessarily side by side. An absent number is never in it.
pub fn longest_rising(numbers: &[Option<u32>]) -> Vec<bool> {
    // `ends[n]` is the place of the lowest number that ends a run of n + 1.
    let (mut ends, mut previous) = (Vec::<usize>::new(), vec![None; numbers.len()]);
    for (at, number) in numbers.iter().enumerate().filter(|(_, number)| number.is_some()) {
        let length = ends.partition_point(|&end| numbers[end] < *number);
        previous[at] = ends[..length].last().copied();
        match ends.get_mut(length) {
            Some(end) => *end = at,
            None => ends.push(at),
        }
    }
    let (mut is_in_run, mut next) = (vec![false; numbers.len()], ends.pop());
    while let Some(at) = next {
        is_in_run[at] = true;
        next = previous[at];
    }
    is_in_run
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_item_that_went_to_the_end_and_the_new_one_are_left_out() {
        assert_eq!(longest_rising(&[Some(1), None, Some(2), Some(3), Some(0)]), [true, false, true, true, false]);
    }
}
