//! The messages that say a link or a circuit went up or down.

use std::sync::LazyLock;

use regex::Regex;

use crate::error::quoted;

#[derive(Debug, PartialEq, Eq)]
pub struct Change {
    /// The tag. Where going down and coming up have two tags or severities, they get one origin, or no outage would end.
    pub origin: String,
    pub interface: String,
    /// Empty unless the message is about one Frame Relay circuit.
    pub dlci: String,
    pub is_up: bool,
    /// Someone shut the interface.
    pub is_shut: bool,
    /// The groups of one of the source's `patterns`, with their values.
    pub groups: Vec<(String, String)>,
}

impl Change {
    fn new(origin: &str, interface: &str, is_up: bool) -> Self {
        let (origin, interface) = (origin.to_owned(), interface.to_owned());
        Self { origin, interface, dlci: String::new(), is_up, is_shut: false, groups: Vec::new() }
    }
}

/// A link message, and where in its line it begins.
pub struct Message {
    pub start: usize,
    /// `Ok(None)` for a passing state, which a later message settles.
    pub change: Result<Option<Change>, String>,
}

/// The origin and pattern of each message of Huawei's VRP, H3C's Comware, Nokia's SR OS and MikroTik's RouterOS.
const PATTERNS: [(&str, &str); 7] = [
    (
        "IF_STATE",
        r"(?:%%\d\d)?IF[A-Z]+/\d/IF_STATE\b.*?Interface (?<interface>\S+) has turned into (?<state>\w+) state",
    ),
    (
        "LINK_STATE",
        r"(?:%%\d\d)?IFNET/\d/LINK_STATE\b.*?line protocol (?:IP )?on the interface (?<interface>\S+) has entered the (?<state>\w+) state",
    ),
    (
        "linkDown",
        r"(?:%%\d\d)?IFNET/\d/linkDown_(?:active|clear)\b.*?ifName=(?<interface>[^,)]+).*?OperStatus=(?<state>\w+)",
    ),
    (
        "PHY_UPDOWN",
        r"(?:%%\d\d)?IFNET/\d/PHY_UPDOWN\b.*?state on (?:the interface )?(?<interface>\S+) changed to (?<state>\w+)",
    ),
    (
        "LINK_UPDOWN",
        r"(?:%%\d\d)?IFNET/\d/LINK_UPDOWN\b.*?on the interface (?<interface>\S+) changed to (?<state>\w+)",
    ),
    ("SNMP-link", r"SNMP-[A-Z]+-link(?<state>Down|Up)-200[45] \[(?<interface>[^\]]+)\]"),
    (
        "interface",
        r"interface,(?:info|warning):? (?:\S+: )?(?<interface>\S.*?) link (?<state>up|down)\b",
    ),
];

fn patterned(line: &str) -> Option<Message> {
    static COMPILED: LazyLock<Vec<(&str, Regex)>> = LazyLock::new(|| {
        PATTERNS.iter().filter_map(|(origin, it)| Some((*origin, Regex::new(it).ok()?))).collect()
    });
    COMPILED.iter().find_map(|(origin, pattern)| {
        let groups = pattern.captures(line)?;
        let (interface, state) = (groups.name("interface")?, groups.name("state")?);
        let change = |is_up| Change::new(origin, interface.as_str(), is_up);
        let change = is_up(state.as_str()).map(|is_up| is_up.map(change));
        Some(Message { start: groups.get_match().start(), change })
    })
}

/// A message by the source's own patterns. Its state is left as written, for `values` to translate.
pub fn own(line: &str, patterns: &[Regex]) -> Option<Message> {
    let (pattern, found) = patterns.iter().find_map(|it| Some((it, it.captures(line)?)))?;
    let group = |name: &str| found.name(name).map(|it| it.as_str().to_owned());
    let groups =
        pattern.capture_names().flatten().filter_map(|name| Some((name.to_owned(), group(name)?)));
    let (origin, interface) =
        (group("origin").unwrap_or("patterns".into()), group("interface").unwrap_or_default());
    let change = Change {
        dlci: group("dlci").unwrap_or_default(),
        groups: groups.collect(),
        ..Change::new(&origin, &interface, false)
    };
    let change = group("state")
        .map(|_| Some(change))
        .ok_or_else(|| "the pattern gives no `state`".to_owned());
    Some(Message { start: found.get_match().start(), change })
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

/// An interface's description comes before the state, and may hold any words.
fn state_after<'a>(text: &'a str, lead: &str) -> Result<&'a str, String> {
    let (_, state) = text.rsplit_once(lead).ok_or("the message is cut short before its state")?;
    Ok(state.split(|c: char| !c.is_ascii_alphabetic()).next().unwrap_or_default())
}

fn is_up(state: &str) -> Result<Option<bool>, String> {
    match state.to_ascii_lowercase().as_str() {
        "up" | "active" | "static" => Ok(Some(true)),
        "down" | "administratively" | "inactive" | "deleted" => Ok(Some(false)),
        "reset" | "initializing" | "standby" | "testing" => Ok(None),
        _ => Err(format!("the state {} is neither up nor down", quoted(state))),
    }
}

/// The origin of a tag that is a link message's: the tag with its usual severity.
fn origin(tag: &str) -> Option<String> {
    let (family, mnemonic) = tag.rsplit_once('-')?;
    let facility = family.rsplit_once('-')?.0;
    let is_about = |name: &str| facility.split('-').any(|part| part == name);
    let usual = match mnemonic {
        "UPDOWN" | "CHANGED" if is_about("LINK") => "3-UPDOWN",
        "UPDOWN" | "CHANGED" if is_about("LINEPROTO") => "5-UPDOWN",
        "DLCICHANGE" => "5-DLCICHANGE",
        _ if (mnemonic == "IF_UP" || mnemonic.starts_with("IF_DOWN"))
            && family.contains("PORT-") =>
        {
            "5-IF"
        }
        _ => return None,
    };
    Some(format!("{facility}-{usual}"))
}

fn tagged(tag: &str, origin: &str, text: &str) -> Result<Option<Change>, String> {
    let is_circuit = tag.ends_with("DLCICHANGE");
    let state = match origin.ends_with("-IF") {
        true if tag.ends_with("IF_UP") => "up",
        true => "down",
        false => state_after(text, if is_circuit { "changed to " } else { "changed state to " })?,
    };
    let is_up = is_up(state)?;
    let mut interface = word_after(text, "Interface ").ok_or("the message names no interface")?;
    let mut dlci = "";
    if is_circuit {
        dlci = word_after(text, "DLCI ").ok_or("the message names no DLCI")?;
        // A DLCI is a number on the whole port, whichever subinterface uses it.
        interface = interface.split('.').next().unwrap_or(interface);
    }
    let is_shut = state.eq_ignore_ascii_case("administratively") && origin.ends_with("3-UPDOWN");
    let change =
        |is_up| Change { dlci: dlci.to_owned(), is_shut, ..Change::new(origin, interface, is_up) };
    Ok(is_up.map(change))
}

fn junos(line: &str) -> Option<Message> {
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
    let change = interface.map(|interface| Some(Change::new(TAG, interface, is_up)));
    Some(Message {
        start,
        change: change.ok_or_else(|| "the message names no interface".to_owned()),
    })
}

/// None for a line about anything else.
pub fn find(line: &str) -> Option<Message> {
    match tag(line) {
        Some((start, tag)) if !tag.contains("SNMP_TRAP_LINK") => {
            Some(Message { start, change: tagged(tag, &origin(tag)?, &line[start..]) })
        }
        _ => junos(line).or_else(|| patterned(line)),
    }
}
