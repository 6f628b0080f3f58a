//! The page, figures and tables that a run leaves. `.ci/browser.py` checks their layout.

use std::fs;

use crate::sandbox::{SMALL, Sandbox};

fn figures(sandbox: &Sandbox) -> Vec<String> {
    let paths = sandbox.list("run/figures");
    paths
        .iter()
        .map(|path| path.file_name().unwrap().to_str().unwrap().to_owned())
        .collect()
}

#[test]
fn run_and_report_write_a_page_that_loads_nothing_with_files_for_papers() {
    let sandbox = Sandbox::new();
    sandbox.exits(0, "run small.toml --out run");
    assert_eq!(
        figures(&sandbox),
        ["small.failures.svg", "small.rounds.svg", "small.tail.svg"]
    );
    let page = sandbox.read("run/report.html");
    for absent in ["src=", "<link", "<script", "url(", "href=\"http", "NaN"] {
        assert!(!page.contains(absent), "{absent}");
    }

    fs::remove_file(sandbox.path("run/report.html")).unwrap();
    for (format, file) in [
        ("markdown", "md"),
        ("latex", "tex"),
        ("csv", "csv"),
        ("json", "json"),
    ] {
        let printed = sandbox
            .exits(0, &format!("report run --format {format}"))
            .stdout;
        assert_eq!(printed, sandbox.read(format!("run/tables.{file}")));
    }
    assert_eq!(sandbox.read("run/report.html"), page);
}

#[test]
fn the_command_on_the_page_makes_the_rows_again() {
    let sandbox = Sandbox::new();
    let rows = sandbox.rows("run small.toml --seed 9 --replications 7 --max-calls 15 --out run");
    let page = sandbox.read("run/report.html");
    let (command, _) = page
        .split_once("<pre>pbssp ")
        .unwrap()
        .1
        .split_once("</pre>")
        .unwrap();
    assert_eq!(sandbox.rows(command), rows);
}

#[test]
fn a_sweep_is_plotted_against_its_setting() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "sweep.toml",
        format!("{SMALL}[sweep]\nsetting = 'row.nu'\nvalues = [2, 8]"),
    );
    sandbox
        .exits(0, "run sweep.toml --out run")
        .prints("row.nu = 8");
    assert_eq!(figures(&sandbox).len(), 2 + 2 * 3);
    assert!(
        sandbox
            .read("run/figures/small.sweep-gap.svg")
            .contains("row.nu")
    );
}

#[test]
fn rows_without_failures_are_drawn_as_bounds() {
    let sandbox = Sandbox::new();
    sandbox.write("quiet.toml", SMALL.replace("1.0", "0"));
    sandbox.exits(0, "run quiet.toml --out run");
    let svg = sandbox.read("run/figures/small.failures.svg");
    // Each row has a marker in the legend, and a marker and an arrowhead in the plot.
    assert_eq!(svg.matches("<polygon").count(), 3 * 3);
    assert!(svg.contains("An arrow marks"));
}

#[test]
fn a_name_stays_text_in_every_file() {
    // The name, and then how SVG, CSV, LaTeX and Markdown must spell it.
    let cases = [
        [
            "<script>",
            "&lt;script&gt;",
            "\n<script>,",
            r"\textless{}script\textgreater{}",
            "&lt;script&gt;",
        ],
        ["=1+1", "=1+1", "\n'=1+1,", "{=1+1}", "=1+1"],
        [
            "a_b & 50%",
            "a_b &amp; 50%",
            "\na_b & 50%,",
            r"a\_b \& 50\%",
            r"a\_b &amp; 50%",
        ],
        [
            r"../\x{|}",
            r"../\x{|}",
            "\n../\\x{|},",
            r"../\textbackslash{}x\{\textbar{}\}",
            r"../\\x{\|}",
        ],
    ];
    for [name, svg, csv, latex, markdown] in cases {
        let sandbox = Sandbox::new();
        sandbox.write(
            "named.toml",
            SMALL.replace("\"small\"", &format!("'{name}'")),
        );
        assert_eq!(sandbox.rows("run named.toml --out run")[0]["study"], name);
        let page = sandbox.read("run/report.html");
        assert!(!page.contains("<script") && !page.contains("b & 50"));
        assert_eq!(figures(&sandbox).len(), 3);
        assert!(
            sandbox
                .list("run/figures")
                .iter()
                .all(|file| sandbox.read(file).contains(svg))
        );
        assert!(sandbox.read("run/tables.csv").contains(csv));
        sandbox.exits(0, "export run").prints(csv);
        assert!(sandbox.read("run/tables.tex").contains(latex));
        assert!(sandbox.read("run/tables.md").contains(markdown));
    }
}
