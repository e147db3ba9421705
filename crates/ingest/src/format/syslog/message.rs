//! The messages that say a link or a circuit went up or down.

use crate::error::quoted;

#[derive(Debug, PartialEq, Eq)]
pub struct Change<'a> {
    /// The tag. Where going down and coming up have two tags, they get one origin, or no outage would end.
    pub origin: String,
    pub interface: &'a str,
    /// Empty unless the message is about one Frame Relay circuit.
    pub dlci: &'a str,
    pub is_up: bool,
}

/// A link message, and where in its line it begins.
pub struct Message<'a> {
    pub start: usize,
    pub change: Result<Change<'a>, String>,
}

/// The first tag like `%LINK-3-UPDOWN`, less its percent sign, and where that is.
fn tag(line: &str) -> Option<(usize, &str)> {
    line.match_indices('%').find_map(|(at, _)| {
        let rest = &line[at + 1..];
        let is_part =
            |byte: &u8| byte.is_ascii_uppercase() || byte.is_ascii_digit() || b"_-".contains(byte);
        let tag = &rest[..rest.bytes().take_while(is_part).count()];
        let severity = tag.rsplit('-').nth(1)?;
        matches!(severity.as_bytes(), [b'0'..=b'7']).then_some((at, tag))
    })
}

fn word_after<'a>(text: &'a str, lead: &str) -> Option<&'a str> {
    let word = text.split_once(lead)?.1.split([' ', ',', '"', '\t']).next()?;
    Some(word).filter(|word| !word.is_empty())
}

/// `Ok(None)` for a passing state, which a later message settles.
fn is_up(text: &str, lead: &str) -> Result<Option<bool>, String> {
    // An interface's description comes before the state, and may hold any words.
    let (_, state) = text.rsplit_once(lead).ok_or("the message is cut short before its state")?;
    let state = state.split(|c: char| !c.is_ascii_alphabetic()).next().unwrap_or_default();
    match state.to_ascii_lowercase().as_str() {
        "up" | "active" | "static" => Ok(Some(true)),
        "down" | "administratively" | "inactive" | "deleted" => Ok(Some(false)),
        "reset" | "initializing" | "standby" | "testing" => Ok(None),
        _ => Err(format!("the state {} is neither up nor down", quoted(state))),
    }
}

fn tagged<'a>(tag: &str, text: &'a str) -> Result<Option<Change<'a>>, String> {
    let (family, mnemonic) = tag.rsplit_once('-').unwrap_or_default();
    let is_about = |facility: &str| family.split('-').any(|part| part == facility);
    let (origin, is_up) = match mnemonic {
        "UPDOWN" if is_about("LINK") || is_about("LINEPROTO") => {
            (tag.to_owned(), is_up(text, "changed state to ")?)
        }
        "CHANGED" if is_about("LINK") => {
            let facility = family.rsplit_once('-').unwrap_or_default().0;
            (format!("{facility}-3-UPDOWN"), is_up(text, "changed state to ")?)
        }
        "DLCICHANGE" => (tag.to_owned(), is_up(text, "changed to ")?),
        _ if (mnemonic == "IF_UP" || mnemonic.starts_with("IF_DOWN"))
            && family.contains("PORT-") =>
        {
            let facility = family.rsplit_once('-').unwrap_or_default().0;
            (format!("{facility}-5-IF"), Some(mnemonic == "IF_UP"))
        }
        _ => return Ok(None),
    };
    let mut interface = word_after(text, "Interface ").ok_or("the message names no interface")?;
    let mut dlci = "";
    if mnemonic == "DLCICHANGE" {
        dlci = word_after(text, "DLCI ").ok_or("the message names no DLCI")?;
        // A DLCI is a number on the whole port, whichever subinterface uses it.
        interface = interface.split('.').next().unwrap_or(interface);
    }
    Ok(is_up.map(|is_up| Change { origin, interface, dlci, is_up }))
}

fn junos(line: &str) -> Option<Message<'_>> {
    const TAG: &str = "SNMP_TRAP_LINK";
    let start = line.find(TAG)?;
    let text = &line[start + TAG.len()..];
    let (is_up, text) = text
        .strip_prefix("_UP")
        .map(|it| (true, it))
        .or(text.strip_prefix("_DOWN").map(|it| (false, it)))?;
    // Someone searching the log for the tag is logged too.
    if !text.starts_with(':') && !text.starts_with(" [") && !text.starts_with(" - ") {
        return None;
    }
    let interface = word_after(text, "ifName ").or(word_after(text, "interface-name=\""));
    let change =
        interface.map(|interface| Change { origin: TAG.to_owned(), interface, dlci: "", is_up });
    Some(Message {
        start,
        change: change.ok_or_else(|| "the message names no interface".to_owned()),
    })
}

/// None for a line about anything else.
pub fn find(line: &str) -> Option<Message<'_>> {
    match tag(line) {
        Some((start, tag)) if !tag.contains("SNMP_TRAP_LINK") => {
            Some(Message { start, change: tagged(tag, &line[start..]).transpose()? })
        }
        _ => junos(line),
    }
}
