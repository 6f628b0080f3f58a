//! A page that runs and loads nothing, and the parts that reports share.

use super::DisplayTable;

/// The style of everything inside an element of the class `pbssp`.
pub const STYLE: &str = concat!("<style>\n", include_str!("style.css"), "</style>\n");

/// A whole page. `links` are the id and name of each section, and `sections` is HTML.
pub fn page(
    title: &str,
    [heading, introduction]: [&str; 2],
    links: impl Iterator<Item = (String, String)>,
    sections: &str,
) -> String {
    let links = links.map(|(id, name)| format!("<a href=\"#{id}\">{}</a>\n", escape(&name)));
    format!(
        r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
{title}{STYLE}</head>
<body class="pbssp">
{heading}{introduction}<nav>
{links}</nav>
{sections}</body>
</html>
"#,
        title = element("title", title),
        heading = element("h1", heading),
        introduction = element("p", introduction),
        links = links.collect::<String>(),
    )
}

/// `text` between the tags of that name.
pub fn element(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{tag}>\n", escape(text))
}

/// A paragraph that stands out.
pub fn warning(text: &str) -> String {
    let text = escape(text);
    format!("<p class=\"warning\"><strong>Warning:</strong> {text}</p>\n")
}

/// The list under a table.
pub fn notes(notes: &[String]) -> String {
    if notes.is_empty() {
        return String::new();
    }
    let items: String = notes.iter().map(|note| element("li", note)).collect();
    format!("<ul class=\"notes\">\n{items}</ul>\n")
}

/// Names, each with its value beside it.
pub fn facts(facts: &[(String, String)]) -> String {
    let pair = |(name, value): &(String, String)| element("dt", name) + &element("dd", value);
    format!("<dl>\n{}</dl>\n", String::from_iter(facts.iter().map(pair)))
}

/// Text for an element, or for an attribute in double quotes.
pub fn escape(text: &str) -> String {
    let text = text.replace('&', "&amp;").replace('"', "&quot;");
    text.replace('<', "&lt;").replace('>', "&gt;")
}

impl DisplayTable {
    /// The table and its notes, without its title.
    pub fn html(&self) -> String {
        let line = |tag: &str, scope: &str, cells: &[String]| {
            let cells = cells.iter().enumerate().map(|(column, cell)| {
                let class = ["", " class=\"label\""][usize::from(column < self.labels)];
                format!("<{tag}{scope}{class}>{}</{tag}>", escape(cell))
            });
            format!("<tr>{}</tr>\n", cells.collect::<String>())
        };
        let headings = Vec::from_iter(self.columns.iter().map(|column| column.text.clone()));
        let mut html = format!(
            "<div class=\"scroll\" tabindex=\"0\"><table class=\"striped\">\n<thead>{}</thead>\n",
            line("th", " scope=\"col\"", &headings)
        );
        let across = format!(" scope=\"rowgroup\" colspan=\"{}\"", headings.len());
        for group in &self.groups {
            html += "<tbody>\n";
            html.extend(
                group
                    .heading
                    .clone()
                    .map(|text| line("th", &across, &[text])),
            );
            html.extend(group.rows.iter().map(|cells| line("td", "", cells)));
            html += "</tbody>\n";
        }
        html + "</table></div>\n" + &notes(&self.notes)
    }
}
