//! Tables for LaTeX's `booktabs` package.

use super::DisplayTable;

/// The symbols that pdfLaTeX knows only by name.
const SYMBOLS: &str = "αalpha βbeta γgamma δdelta εepsilon ζzeta ηeta θtheta κkappa λlambda μmu νnu \
    ξxi πpi ρrho σsigma τtau φphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΣSigma ΦPhi ΩOmega \
    ≤le ≥ge ≠ne ∞infty";

impl DisplayTable {
    /// A float for LaTeX's `booktabs` package, or with no title, its `tabular` alone.
    pub fn latex(&self) -> String {
        let count = self.columns.len();
        let line = |cells: Vec<String>| {
            // The end of the line before would take either of these for its own argument.
            let guard = if cells[0].starts_with(['[', '*']) {
                "{}"
            } else {
                ""
            };
            format!(r"    {guard}{} \\", cells.join(" & "))
        };
        let sides = "l".repeat(self.labels) + &"r".repeat(count - self.labels);
        let headings = self.columns.iter().map(|column| column.latex.clone());
        let mut lines = vec![
            r"\begin{table}[htbp] % needs \usepackage{booktabs}".to_owned(),
            r"  \centering\footnotesize\setlength{\tabcolsep}{3pt}".to_owned(),
            format!(r"  \caption{{{}}}", escape(&self.title)),
            format!(r"  \begin{{tabular}}{{@{{}}{sides}@{{}}}}"),
            r"    \toprule".to_owned(),
            line(headings.collect()),
        ];
        for group in &self.groups {
            lines.push(r"    \midrule".to_owned());
            if let Some(heading) = &group.heading {
                lines.push(line(vec![format!(
                    r"\multicolumn{{{count}}}{{l}}{{\emph{{{}}}}}",
                    escape(heading)
                )]));
            }
            let rows = group.rows.iter();
            lines.extend(rows.map(|row| line(row.iter().map(|cell| escape(cell)).collect())));
        }
        lines.push(r"    \bottomrule".to_owned());
        if self.title.is_empty() {
            let inside = lines[3..].iter().map(|line| format!("{}\n", &line[2..]));
            return inside.collect::<String>() + "\\end{tabular}\n";
        }
        lines.extend([
            r"  \end{tabular}\par\smallskip".to_owned(),
            format!(
                r"  \parbox{{\linewidth}}{{{}}}",
                escape(&self.notes.join(" "))
            ),
            r"\end{table}".to_owned(),
        ]);
        lines.join("\n") + "\n"
    }
}

pub(super) fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for c in text.chars() {
        match c {
            '&' | '%' | '$' | '#' | '_' | '{' | '}' => escaped.extend(['\\', c]),
            '\\' => escaped += r"\textbackslash{}",
            '~' => escaped += r"\textasciitilde{}",
            '^' => escaped += r"\textasciicircum{}",
            '<' => escaped += r"\textless{}",
            '>' => escaped += r"\textgreater{}",
            '|' => escaped += r"\textbar{}",
            _ => match SYMBOLS.split(' ').find_map(|symbol| symbol.strip_prefix(c)) {
                Some(name) => escaped += &format!("$\\{name}$"),
                None => escaped.push(c),
            },
        }
    }
    escaped
}
