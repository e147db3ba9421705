//! From bytes to a tree, with advice on the slips that editors and word processors cause.

use std::collections::HashMap;

use serde_saphyr::granit_parser::{Event, Parser, ScalarStyle, ScanError, Span};

use super::tree::{Node, Value};

/// A line and what is wrong there.
type Slip = (u64, String);

const DEEPEST: usize = 64;
/// Aliases of aliases multiply, so a small file could otherwise fill the memory.
const MOST_REPEATED_VALUES: usize = 200_000;
const CURLY_QUOTES: [char; 6] = ['“', '”', '„', '‘', '’', '‚'];
const CURLY_ADVICE: &str = "these are curly quotes, as a word processor types them: use \" or '";

/// UTF-8 or UTF-16 as text. The error is the line of the first bytes that are neither.
pub(super) fn decode(bytes: Vec<u8>) -> Result<String, u64> {
    let unit: fn([u8; 2]) -> u16 = match bytes[..] {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => u16::from_be_bytes,
        _ => {
            return String::from_utf8(bytes).map_err(|error| {
                line_after(&error.as_bytes()[..error.utf8_error().valid_up_to()])
            });
        }
    };
    let (pairs, odd_byte) = bytes.as_chunks();
    let mut text = String::new();
    for decoded in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(decoded.map_err(|_| line_after(text.as_bytes()))?);
    }
    if odd_byte.is_empty() { Ok(text) } else { Err(line_after(text.as_bytes())) }
}

fn line_after(bytes: &[u8]) -> u64 {
    bytes.split(|byte| *byte == b'\n').count() as u64
}

pub(super) fn parse(text: &str) -> Result<Node, Slip> {
    let events = Parser::new_from_str(text);
    let mut builder = Builder { text, events, anchors: HashMap::new(), repeated: 0 };
    let root = builder.node(0)?.filter(|root| !root.is_null());
    let root = root.ok_or((0, "the file holds no settings".to_owned()))?;
    while let Some(more) = builder.node(0)? {
        if !more.is_null() {
            return Err((more.line, "a second document starts here: remove the `---`".into()));
        }
    }
    Ok(root)
}

struct Builder<'a, Events> {
    text: &'a str,
    events: Events,
    anchors: HashMap<usize, Node>,
    repeated: usize,
}

impl<'a, Events: Iterator<Item = Result<(Event<'a>, Span), ScanError>>> Builder<'a, Events> {
    /// The next value, or `None` at the end of the list, map or file.
    fn node(&mut self, depth: usize) -> Result<Option<Node>, Slip> {
        while let Some(event) = self.events.next() {
            let (event, span) = event.map_err(|error| advise(self.text, &error))?;
            let line = span.start.line() as u64;
            let slip = |message: &str| Err((line, message.to_owned()));
            if depth > DEEPEST {
                return slip("values nest more than 64 deep");
            }
            let (value, anchor) = match event {
                Event::SequenceEnd { .. } | Event::MappingEnd { .. } => return Ok(None),
                Event::Scalar { tag: Some(_), .. }
                | Event::SequenceStart { tag: Some(_), .. }
                | Event::MappingStart { tag: Some(_), .. } => {
                    return slip(
                        "YAML takes a word that starts with `!` as a tag: quote the value",
                    );
                }
                Event::Scalar { value, style, anchor_id, .. } => {
                    let quoted = !matches!(style, ScalarStyle::Plain { .. });
                    // YAML takes it for a letter, so the key would land in the wrong section.
                    if !quoted && value.starts_with('\u{a0}') {
                        return slip("the line has a non-breaking space: use plain spaces");
                    }
                    if !quoted && value.starts_with(CURLY_QUOTES) {
                        return slip(CURLY_ADVICE);
                    }
                    let missing = matches!(style, ScalarStyle::Plain { implicit: true, .. });
                    let text = value.into_owned();
                    (if missing { Value::Empty } else { Value::Scalar { text, quoted } }, anchor_id)
                }
                Event::SequenceStart { anchor_id, .. } => {
                    let items = std::iter::from_fn(|| self.node(depth + 1).transpose());
                    (Value::List(items.collect::<Result<_, _>>()?), anchor_id)
                }
                Event::MappingStart { anchor_id, .. } => (self.map(depth + 1)?, anchor_id),
                Event::Alias { anchor_id, .. } => {
                    let Some(original) = self.anchors.get(&anchor_id) else {
                        return slip("an alias cannot be used inside the value that it names");
                    };
                    let (size, height) = original.extent();
                    self.repeated += size;
                    if self.repeated > MOST_REPEATED_VALUES || depth + height > DEEPEST {
                        return slip("aliases repeat or nest too many values: write them out");
                    }
                    (original.value.clone(), 0)
                }
                _ => continue,
            };
            let node = Node { line, value };
            if anchor != 0 {
                self.anchors.insert(anchor, node.clone());
            }
            return Ok(Some(node));
        }
        Ok(None)
    }

    fn map(&mut self, depth: usize) -> Result<Value, Slip> {
        let (mut keys, mut merged, mut lines) = (Vec::new(), Vec::new(), HashMap::new());
        while let Some(Node { line, value: key }) = self.node(depth)? {
            let Value::Scalar { text: key, quoted } = key else {
                return Err((line, "a key must be text: quote a value that holds { or [".into()));
            };
            if let Some(first) = lines.insert(key.clone(), line) {
                return Err((line, format!("`{key}` is already set on line {first}: keep one")));
            }
            let value = self.node(depth)?.map_or(Value::Empty, |node| node.value);
            match value {
                _ if quoted || key != "<<" => keys.push((key, Node { line, value })),
                Value::List(maps) => merged.extend(maps),
                value => merged.push(Node { line, value }),
            }
        }
        for Node { line, value } in merged {
            let Value::Map(more) = value else {
                return Err((line, "`<<` takes the alias of a map, such as `<<: *common`".into()));
            };
            keys.extend(more.into_iter().filter(|(key, _)| lines.insert(key.clone(), 0).is_none()));
        }
        Ok(Value::Map(keys))
    }
}

/// The parser's complaint, or the likely cause where the line shows one.
fn advise(text: &str, error: &ScanError) -> Slip {
    let (line, complaint) = (error.marker().line(), error.info());
    let line = line.min(text.lines().count());
    let odd_indent = |text: &str| {
        let content = text.trim_start();
        let indent = &text[..text.len() - content.len()];
        !content.is_empty() && !content.starts_with('#') && indent.contains(|c| c != ' ')
    };
    // The parser points at the value before the bad indentation, or the line after it.
    let lookahead = if complaint.contains("tab") { usize::MAX } else { 2 };
    let mut nearby = text.lines().zip(1..).skip(line.saturating_sub(2)).take(lookahead);
    if let Some((_, line)) = nearby.find(|(text, _)| odd_indent(text)) {
        let advice = "the line is indented with a tab or a non-breaking space: use plain spaces";
        return (line, advice.into());
    }
    let written = text.lines().take(line).last().unwrap_or("");
    let advice = if written.contains(CURLY_QUOTES) {
        CURLY_ADVICE
    } else if complaint.contains("anchor") || complaint.contains("alias") {
        "a value that starts with `*` needs quotes, such as \"*.csv\""
    } else if complaint.contains("escape") || complaint.contains("hex") {
        "inside double quotes a backslash starts an escape: use single quotes or forward slashes"
    } else {
        "check the indentation and brackets, and quote a value that holds `: ` or starts with punctuation"
    };
    (line as u64, format!("not valid YAML ({complaint}): {advice}"))
}
