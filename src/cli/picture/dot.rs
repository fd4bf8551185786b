//! A graph with labelled nodes and edges, and its output as Graphviz DOT. Every label is written as
//! a quoted string, so no text of a model can act as DOT.

use std::fmt::{self, Display, Write as _};
use std::io::{self, Write};

use crate::cli::terminal::escape::Safe;

/// A longer line of a label is cut.
const LINE_CHARS: usize = 72;
/// A label with more lines is cut, since Graphviz refuses a string of over 16 KiB.
const LABEL_LINES: usize = 32;

const PREAMBLE: &str = r#"digraph {
  graph [fontname="Helvetica", labelloc=t];
  node [fontname="Helvetica", fontsize=11, shape=box, style=rounded];
  edge [fontname="Helvetica", fontsize=10];"#;

/// How a node or an edge is drawn.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Look {
    Plain,
    /// A location or state at which a process, or the whole model, may stop.
    End,
    /// A location with an `accept` label.
    Accepting,
    /// A transition that can lie on an accepting cycle.
    Cyclic,
    /// A violation, or the step that leads to it.
    Failure,
    /// A state with successors that are not drawn, or a statement after which its step goes on.
    Unfinished,
}

impl Look {
    fn attributes(self) -> &'static str {
        match self {
            Self::Plain => "",
            Self::End => r##", style="rounded,filled", fillcolor="#e4e8ee""##,
            Self::Accepting => ", peripheries=2",
            Self::Cyclic => ", penwidth=2.5",
            Self::Failure => r##", color="#bb2525", fontcolor="#bb2525", penwidth=2"##,
            Self::Unfinished => ", style=dashed",
        }
    }
}

/// A graph whose first node is the initial one.
#[derive(Default)]
pub struct Graph {
    pub title: String,
    /// A line under the title.
    pub legend: Option<String>,
    nodes: Vec<Node>,
    edges: Vec<Edge>,
}

struct Node {
    label: Vec<String>,
    look: Look,
}

struct Edge {
    from: usize,
    to: usize,
    label: Vec<String>,
    look: Look,
}

impl Graph {
    pub fn new(title: String) -> Self {
        Self { title, ..Self::default() }
    }

    /// Adds a node with the lines of its `label`, and returns its number. The first is 0.
    pub fn add_node(&mut self, label: Vec<String>, look: Look) -> usize {
        self.nodes.push(Node { label, look });
        self.nodes.len() - 1
    }

    pub fn restyle(&mut self, node: usize, look: Look) {
        self.nodes[node].look = look;
    }

    pub fn add_edge(&mut self, from: usize, to: usize, label: Vec<String>, look: Look) {
        self.edges.push(Edge { from, to, label, look });
    }
}

/// Writes the graphs side by side, as one picture.
pub fn write(out: &mut dyn Write, graphs: &[Graph]) -> io::Result<()> {
    writeln!(out, "{PREAMBLE}")?;
    for (id, graph) in graphs.iter().enumerate() {
        writeln!(out, "  subgraph cluster_{id} {{")?;
        let heading: Vec<_> = std::iter::once(&graph.title).chain(&graph.legend).cloned().collect();
        writeln!(out, "    label={}; color=gray;", Label(&heading))?;
        if !graph.nodes.is_empty() {
            writeln!(out, "    start{id} [shape=point];\n    start{id} -> n{id}_0;")?;
        }
        for (node, Node { label, look }) in graph.nodes.iter().enumerate() {
            writeln!(out, "    n{id}_{node} [label={}{}];", Label(label), look.attributes())?;
        }
        for Edge { from, to, label, look } in &graph.edges {
            let label = Label(label);
            let look = look.attributes();
            writeln!(out, "    n{id}_{from} -> n{id}_{to} [label={label}{look}];")?;
        }
        writeln!(out, "  }}")?;
    }
    writeln!(out, "}}")
}

/// Displays lines as one quoted DOT string. Several lines are set flush left.
struct Label<'a>(&'a [String]);

impl Display for Label<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_char('"')?;
        for line in self.0.iter().take(LABEL_LINES) {
            let line = Safe(line).to_string();
            for c in line.chars().take(LINE_CHARS) {
                match c {
                    '"' | '\\' => write!(f, "\\{c}")?,
                    // Graphviz reads entities even in plain strings.
                    '&' => f.write_str("&amp;")?,
                    _ => f.write_char(c)?,
                }
            }
            f.write_str(if line.chars().count() > LINE_CHARS { "..." } else { "" })?;
            f.write_str(if self.0.len() > 1 { "\\l" } else { "" })?;
        }
        if self.0.len() > LABEL_LINES {
            write!(f, "... and {} more lines\\l", self.0.len() - LABEL_LINES)?;
        }
        f.write_char('"')
    }
}
