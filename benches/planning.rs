//! Planning time for the paper's heaviest case: 903 tasks and 30 robots.

use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use haven_dispatch::Simulation;

fn planning(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("903 tasks, 30 robots");
    group.sample_size(10);
    for (layout, policy) in [("well-formed", "sharp"), ("tree", "sharp"), ("well-formed", "sharp-plus")] {
        let simulation = Simulation::at_rate(layout, 3.0).robots(30).policy(policy);
        let plan_time = |_| Duration::from_secs_f64(simulation.run().expect("the run is valid").plan_ms.total / 1e3);
        group.bench_function(format!("{layout}, {policy}"), |bencher| {
            bencher.iter_custom(|runs| (0..runs).map(plan_time).sum())
        });
    }
    group.finish();
}

criterion_group!(benches, planning);
criterion_main!(benches);
