use pbssp_engine::Study;
use serde::{Deserialize, Serialize};

use crate::common::engine;

#[derive(Serialize, Deserialize)]
struct Outcome {
    gaps: Vec<f64>,
    row: Option<i32>,
    label: String,
    converged: bool,
}

#[test]
fn csv_has_a_column_for_each_leaf_and_keeps_text_as_text() {
    let table = Study::new("s")
        .replications(3)
        .try_run_rows(&engine(2), &["=1+1"], |task, _| {
            let (gaps, row, label) = match task.index() {
                0 => (vec![0.1 + 0.2], Some(-3), "a, \"b\"\ninf"),
                1 => return vec![Err("@bad")],
                _ => (vec![f64::NAN, f64::NEG_INFINITY, -1e-300], None, "-2+3"),
            };
            vec![Ok(Outcome {
                gaps,
                row,
                label: label.to_owned(),
                converged: row.is_some(),
            })]
        });
    let mut csv = Vec::new();
    table.unwrap().write_csv(&mut csv).unwrap();
    let expected = "\
row,replication,gaps.0,gaps.1,gaps.2,value.row,label,converged,failure
'=1+1,0,0.30000000000000004,,,-3,\"a, \"\"b\"\"\ninf\",TRUE,
'=1+1,1,,,,,,,'@bad
'=1+1,2,NaN,-Inf,-1e-300,,'-2+3,FALSE,
";
    assert_eq!(String::from_utf8(csv).unwrap(), expected);
}

#[test]
fn a_bare_result_is_the_column_value() {
    let run = Study::new("s")
        .replications(2)
        .run(&engine(1), |task| task.index() * 5)
        .unwrap();
    let mut csv = Vec::new();
    run.write_csv(&mut csv).unwrap();
    assert_eq!(csv, b"replication,value,failure\n0,0,\n1,5,\n");
    assert!(
        run.write_csv(&mut [0; 4][..])
            .unwrap_err()
            .to_string()
            .starts_with("cannot write the CSV")
    );
}

#[test]
fn grid_rows_are_named_after_their_points() {
    #[derive(Serialize)]
    enum Method {
        Newton,
    }
    #[derive(Serialize)]
    struct Point {
        method: Method,
        load: f64,
    }
    let points = [Point {
        method: Method::Newton,
        load: 1.0,
    }];
    let table = Study::new("s")
        .replications(1)
        .run_grid(&engine(1), &points, |_, _| ())
        .unwrap();
    assert_eq!(table.rows()[0].name(), "load=1.0, method=\"Newton\"");
}
