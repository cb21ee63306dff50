//! The paper's two tests for paired runs.

use statrs::function::gamma::checked_gamma_ur;

/// Ranks from 1, doubled so that the shared rank of a tie is whole.
fn doubled_ranks(values: &[f64]) -> Vec<usize> {
    let rank = |value: &f64| {
        values.iter().map(|other| usize::from(other < value) + usize::from(other <= value)).sum::<usize>() + 1
    };
    values.iter().map(rank).collect()
}

/// Friedman's test, corrected for ties: the p-value for "all methods do equally well".
/// Each slice holds one method's results, seed by seed.
pub fn friedman(methods: &[Vec<f64>]) -> f64 {
    let seeds = methods.iter().map(Vec::len).min().unwrap_or(0);
    let mut sums = vec![0.0; methods.len()];
    let mut spread = 0.0;
    for seed in 0..seeds {
        let results: Vec<f64> = methods.iter().map(|method| method[seed]).collect();
        for (sum, rank) in sums.iter_mut().zip(doubled_ranks(&results)) {
            let from_middle = rank as f64 - (methods.len() + 1) as f64;
            *sum += from_middle;
            spread += from_middle * from_middle;
        }
    }
    let freedom = methods.len() as f64 - 1.0;
    let statistic = freedom * sums.iter().map(|sum| sum * sum).sum::<f64>() / spread;
    if statistic > 0.0 { checked_gamma_ur(freedom / 2.0, statistic / 2.0).unwrap_or(1.0) } else { 1.0 }
}

/// Wilcoxon's signed-rank test, exact even with ties: the one-sided p-value for "`low` is not below
/// `high`". Equal pairs are dropped.
pub fn wilcoxon_below(low: &[f64], high: &[f64]) -> f64 {
    let differences: Vec<f64> =
        low.iter().zip(high).map(|(low, high)| low - high).filter(|&difference| difference != 0.0).collect();
    let ranks = doubled_ranks(&differences.iter().map(|difference| difference.abs()).collect::<Vec<_>>());
    let observed: usize =
        ranks.iter().zip(&differences).filter(|(_, difference)| **difference > 0.0).map(|(rank, _)| rank).sum();
    // The chance of each rank sum up to the observed one, if every sign were a coin toss.
    let mut chances = vec![0.0; observed + 1];
    chances[0] = 1.0;
    for rank in ranks {
        for sum in (0..=observed).rev() {
            chances[sum] = (chances[sum] + sum.checked_sub(rank).map_or(0.0, |without| chances[without])) / 2.0;
        }
    }
    chances.iter().sum()
}

/// The two-sided p-value, with Bonferroni's correction for this many comparisons.
pub fn wilcoxon_corrected(a: &[f64], b: &[f64], comparisons: usize) -> f64 {
    (2.0 * wilcoxon_below(a, b).min(wilcoxon_below(b, a)) * comparisons as f64).min(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    const A: [f64; 10] = [12.0, 15.5, 9.0, 20.0, 17.0, 11.0, 14.0, 13.0, 18.0, 16.0];
    const B: [f64; 10] = [14.0, 15.0, 13.0, 22.0, 17.0, 16.0, 13.0, 19.0, 20.0, 23.0];
    const C: [f64; 10] = [13.1, 18.0, 8.3, 25.2, 21.0, 14.3, 20.1, 11.2, 26.0, 25.0];

    fn assert_close(found: f64, expected: f64) {
        assert!((found / expected - 1.0).abs() < 1e-6, "{found} is not {expected}");
    }

    /// The values are SciPy's: `friedmanchisquare`, and `wilcoxon` over all permutations.
    #[test]
    fn both_tests_give_known_values() {
        assert_close(friedman(&[A, B, C].map(Vec::from)), 0.0831441453);
        assert_close(wilcoxon_below(&A, &B), 0.0078125);
        assert_close(wilcoxon_below(&A, &C), 0.0068359375);
        assert_close(wilcoxon_corrected(&C, &A, 3), 3.0 * 0.013671875);
    }

    #[test]
    fn thirty_seeds_in_one_direction_give_the_papers_p_value_and_no_difference_gives_one() {
        let (low, high): (Vec<f64>, Vec<f64>) = (1..=30).map(|seed| (f64::from(seed), f64::from(2 * seed))).unzip();
        assert_close(wilcoxon_below(&low, &high), 9.313_226e-10);
        assert_eq!((wilcoxon_corrected(&low, &low, 2), friedman(&[low.clone(), low])), (1.0, 1.0));
    }
}
