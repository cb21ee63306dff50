//! `haven study`.

use crate::harness::Workplace;

#[test]
fn an_interrupted_study_resumes_and_reports_the_same() {
    let place = Workplace::new();
    place.write("=<b>.map", "3,7\n6\n4\n0\nr.eee.r\n.......\nr.eee.r\n");
    let command = "study --layout =<b>.map --robots 1,2,4 --rates 0.3 --seeds 2";
    let tables = place.succeeds(command);
    let needed = tables.lines().find(|line| line.starts_with("| 0.3")).unwrap();
    assert_eq!(needed.split('|').map(str::trim).nth(6), Some("2"), "{tables}");

    let whole = place.read("haven-study/b/runs.csv");
    assert_eq!(whole.lines().count(), 1 + 3 * (4 * 2 + 1));
    let cut = &whole[..whole.len() / 2];
    place.write("haven-study/b/runs.csv", cut);
    assert_eq!(place.succeeds(command), tables);
    let resumed = place.read("haven-study/b/runs.csv");
    assert!(resumed.starts_with(&cut[..cut.rfind('\n').unwrap()]) && resumed.lines().count() == whole.lines().count());

    let report = place.read("haven-study/b/report.html");
    assert!(report.matches("<svg").count() == 5 && !report.contains("<b>") && !whole.contains('='));
    place.fails_with(&format!("{command} --effort 1"), "from other layouts or settings");
    place.fails_with("study --layout corridor.map --robots 9", "9 robots do not fit");
}

#[test]
fn the_papers_tables_stand_beside_ours() {
    let tables = Workplace::new().succeeds("study --robots 5 --rates 0.1 --seeds 1 --effort 0");
    for expected in ["## Returning home", "| 349.2 ", "## Significance", "## Without the overwrite", "| 185980000 "] {
        assert!(tables.contains(expected), "{expected} is missing from {tables}");
    }
}
