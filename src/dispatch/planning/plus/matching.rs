//! Minimum-cost assignment by shortest augmenting paths, for many small matrices in a row.

const FREE: usize = usize::MAX;

#[derive(Debug, Default)]
pub struct Matching {
    row_of: Vec<usize>,
    column_of: Vec<usize>,
    prices: Vec<i64>,
    distances: Vec<i64>,
    reached_from: Vec<usize>,
    columns: Vec<usize>,
}

impl Matching {
    /// For each row of the square matrix, its column in a cheapest assignment.
    pub fn solve(&mut self, costs: &[i64], size: usize) -> &[usize] {
        for list in [&mut self.row_of, &mut self.column_of, &mut self.reached_from] {
            list.clear();
            list.resize(size, FREE);
        }
        self.prices.clear();
        self.prices.resize(size, 0);
        (0..size).for_each(|row| self.augment(costs, size, row));
        &self.column_of
    }

    fn augment(&mut self, costs: &[i64], size: usize, start: usize) {
        let Self { row_of, column_of, prices, distances, reached_from, columns } = self;
        distances.clear();
        distances.resize(size, i64::MAX);
        columns.clear();
        columns.extend(0..size);
        // `columns[..settled]` have their final distances.
        let (mut settled, mut row, mut offset) = (0, start, 0);
        let mut end = loop {
            let row_costs = &costs[row * size..][..size];
            let (mut nearest, mut least) = (settled, i64::MAX);
            for (place, &column) in columns.iter().enumerate().skip(settled) {
                let distance = offset + row_costs[column] - prices[column];
                if distance < distances[column] {
                    (distances[column], reached_from[column]) = (distance, row);
                }
                if distances[column] < least || (distances[column] == least && row_of[column] == FREE) {
                    (nearest, least) = (place, distances[column]);
                }
            }
            columns.swap(settled, nearest);
            let column = columns[settled];
            if row_of[column] == FREE {
                break column;
            }
            (settled, row) = (settled + 1, row_of[column]);
            offset = least - (costs[row * size + column] - prices[column]);
        };
        columns[..settled].iter().for_each(|&column| prices[column] += distances[column] - distances[end]);
        while end != FREE {
            row_of[end] = reached_from[end];
            end = std::mem::replace(&mut column_of[row_of[end]], end);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cheapest(costs: &[i64], size: usize, row: usize, used: u32) -> i64 {
        let free = (0..size).filter(|column| used >> column & 1 == 0);
        free.map(|column| costs[row * size + column] + cheapest(costs, size, row + 1, used | 1 << column))
            .min()
            .unwrap_or(0)
    }

    #[test]
    fn it_finds_what_trying_every_assignment_finds() {
        let (mut rng, mut matching) = (fastrand::Rng::with_seed(1), Matching::default());
        for _ in 0..500 {
            let (size, spread) = (rng.usize(1..7), rng.i64(1..40));
            let costs: Vec<_> = (0..size * size).map(|_| rng.i64(-spread..spread)).collect();
            let columns = matching.solve(&costs, size);
            assert!((0..size).all(|column| columns.contains(&column)));
            assert_eq!(
                (0..size).map(|row| costs[row * size + columns[row]]).sum::<i64>(),
                cheapest(&costs, size, 0, 0)
            );
        }
    }
}
