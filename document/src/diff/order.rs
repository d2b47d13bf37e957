//! Which items can stay where they are when a list is put in another order.

/// Marks a longest run of rising numbers, not necessarily side by side. An absent number is never in it.
fn longest_rising(numbers: &[Option<u32>]) -> Vec<bool> {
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

/// The same, but of several such runs it takes one with the numbers at the `wanted` places, as far as there is one.
pub fn longest_rising_with(numbers: &[Option<u32>], wanted: &[usize]) -> Vec<bool> {
    let length = |run: &[bool]| run.iter().filter(|&&is_in| is_in).count();
    let (mut run, mut numbers) = (longest_rising(numbers), numbers.to_vec());
    for &place in wanted {
        let Some(kept) = numbers[place] else { continue };
        let fitting = |(at, number): (usize, &Option<u32>)| number.filter(|&number| (at < place) == (number < kept));
        let fitting: Vec<Option<u32>> = numbers.iter().enumerate().map(fitting).collect();
        let other = longest_rising(&fitting);
        if length(&other) == length(&run) {
            (run, numbers) = (other, fitting);
        }
    }
    run
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wanted_number_stays_unless_that_makes_the_run_shorter() {
        assert_eq!(longest_rising_with(&[Some(1), Some(0)], &[0]), [true, false]);
        assert_eq!(longest_rising_with(&[Some(1), Some(0)], &[1]), [false, true]);
        assert_eq!(longest_rising_with(&[Some(2), Some(0), Some(1)], &[0]), [false, true, true]);
    }

    #[test]
    fn only_the_item_that_went_to_the_end_and_the_new_one_are_left_out() {
        assert_eq!(longest_rising(&[Some(1), None, Some(2), Some(3), Some(0)]), [true, false, true, true, false]);
    }
}
