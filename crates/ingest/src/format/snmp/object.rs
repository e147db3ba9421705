//! The objects that we read from a walk, and the lines that carry them.

use std::borrow::Cow;

/// Below 1.3.6.1.2.1. From SNMPv2-MIB, IF-MIB (RFC 2863), FRAME-RELAY-DTE-MIB (RFC 2115),
/// FRNETSERV-MIB (RFC 2954) and FRSLD-MIB (RFC 3202).
const OBJECTS: [(&str, &str); 35] = [
    ("sysUpTime", "1.3"),
    ("sysName", "1.5"),
    ("ifDescr", "2.2.1.2"),
    ("ifOperStatus", "2.2.1.8"),
    ("ifInUcastPkts", "2.2.1.11"),
    ("ifInNUcastPkts", "2.2.1.12"),
    ("ifOutUcastPkts", "2.2.1.17"),
    ("ifOutNUcastPkts", "2.2.1.18"),
    ("ifName", "31.1.1.1.1"),
    ("ifInMulticastPkts", "31.1.1.1.2"),
    ("ifInBroadcastPkts", "31.1.1.1.3"),
    ("ifOutMulticastPkts", "31.1.1.1.4"),
    ("ifOutBroadcastPkts", "31.1.1.1.5"),
    ("ifHCInUcastPkts", "31.1.1.1.7"),
    ("ifHCInMulticastPkts", "31.1.1.1.8"),
    ("ifHCInBroadcastPkts", "31.1.1.1.9"),
    ("ifHCOutUcastPkts", "31.1.1.1.11"),
    ("ifHCOutMulticastPkts", "31.1.1.1.12"),
    ("ifHCOutBroadcastPkts", "31.1.1.1.13"),
    ("ifCounterDiscontinuityTime", "31.1.1.1.19"),
    ("frCircuitCreationTime", "10.32.2.1.10"),
    ("frCircuitState", "10.32.2.1.3"),
    ("frCircuitSentFrames", "10.32.2.1.6"),
    ("frCircuitReceivedFrames", "10.32.2.1.8"),
    ("frsldPvcDataFrDeliveredC", "95.1.3.1.2"),
    ("frsldPvcDataFrDeliveredE", "95.1.3.1.3"),
    ("frsldPvcDataFrOfferedC", "95.1.3.1.4"),
    ("frsldPvcDataFrOfferedE", "95.1.3.1.5"),
    ("frsldPvcDataHCFrDeliveredC", "95.1.3.1.10"),
    ("frsldPvcDataHCFrDeliveredE", "95.1.3.1.11"),
    ("frsldPvcDataHCFrOfferedC", "95.1.3.1.12"),
    ("frsldPvcDataHCFrOfferedE", "95.1.3.1.13"),
    ("frPVCEndptRcvdSigStatus", "10.44.1.3.1.12"),
    ("frPVCEndptInFrames", "10.44.1.3.1.13"),
    ("frPVCEndptOutFrames", "10.44.1.3.1.14"),
];

/// A different bit for each object.
pub fn bit(object: &str) -> u64 {
    OBJECTS.iter().position(|(name, _)| *name == object).map_or(0, |at| 1 << at)
}

/// Where net-snmp's names end when it lacks a MIB, and their place below 1.3.6.1.2.1.
const BRANCHES: [(&str, &str); 7] = [
    ("1.3.6.1.2.1.", ""),
    ("iso.3.6.1.2.1.", ""),
    ("mib-2.", ""),
    ("system.", "1."),
    ("interfaces.", "2."),
    ("transmission.", "10."),
    ("ifMIB.", "31."),
];

/// FRSLD-MIB numbers a device's own reference points 1 to 6, and the far end's from 7.
pub const FIRST_REMOTE_POINT: u64 = 7;

/// An OID and its value as written.
pub struct Binding<'a> {
    oid: &'a str,
    value: &'a str,
    is_hex: bool,
}

impl<'a> Binding<'a> {
    /// Reads `OID|TYPE|VALUE`, `OID = TYPE: VALUE` or `OID VALUE`.
    pub fn read(line: &'a str) -> Option<Self> {
        let (oid, rest) = line.split_at(line.find(['|', ' ', '\t'])?);
        let is_oid = oid.contains("::")
            || [".1.3.", "1.3.", "iso.", ".iso."].iter().any(|root| oid.starts_with(root));
        if let Some((kind, value)) = rest.strip_prefix('|').and_then(|rest| rest.split_once('|')) {
            return is_oid.then_some(Self { oid, value, is_hex: kind.ends_with('x') });
        }
        let assigned = rest.strip_prefix(" =").map(str::trim_start);
        // With `-Osq` nothing but the name tells an object from a word.
        let is_ours = ["sys", "if", "fr"]
            .iter()
            .filter_map(|it| oid.strip_prefix(it))
            .any(|it| it.starts_with(char::is_uppercase))
            || BRANCHES.iter().any(|(branch, _)| oid.starts_with(branch));
        let is_short = (assigned.is_some() || is_ours)
            && oid.starts_with(char::is_lowercase)
            && oid.contains(['.', '[']);
        let mut value = assigned.unwrap_or(rest.trim_start());
        let mut is_hex = false;
        if value.starts_with("Wrong Type") {
            value = value.split_once("): ").map_or(value, |(_, rest)| rest);
        }
        if let Some((kind, rest)) = value.split_once(':')
            && ["STRING", "Hex-STRING", "INTEGER", "Counter32", "Counter64", "Gauge32", "Timeticks"]
                .contains(&kind)
        {
            (value, is_hex) = (rest.trim_start(), kind == "Hex-STRING");
        }
        (is_oid || is_short || oid == "sysUpTimeInstance").then_some(Self { oid, value, is_hex })
    }

    /// The object's name and the row's index, if it is one of ours and the agent has it.
    pub fn object(&self) -> Option<(&'static str, Vec<u64>)> {
        let oid = self.oid.rsplit("::").next()?.trim_start_matches('.');
        let oid = if oid.contains('[') {
            Cow::Owned(oid.replace('[', ".").replace(']', ""))
        } else {
            oid.into()
        };
        if self.value.starts_with("No Such") || self.value.starts_with("No more") {
            return None;
        } else if oid.ends_with("sysUpTimeInstance") {
            return Some(("sysUpTime", vec![0]));
        }
        let mut labels = oid.split('.');
        let named = labels.find_map(|label| OBJECTS.iter().find(|(name, _)| *name == label));
        if let Some((name, _)) = named {
            return Some((name, labels.map(index_part).collect::<Option<_>>()?));
        }
        let tail = |(branch, place): &(&str, &str)| {
            let (before, rest) = oid.rsplit_once(branch)?;
            let is_named = branch.starts_with(char::is_alphabetic) && before.ends_with('.');
            (before.is_empty() || is_named).then(|| format!("{place}{rest}"))
        };
        BRANCHES.iter().filter_map(tail).find_map(|numbers| {
            OBJECTS.iter().find_map(|(name, place)| {
                let index = numbers.strip_prefix(place)?.strip_prefix('.')?;
                Some((*name, index.split('.').map(index_part).collect::<Option<_>>()?))
            })
        })
    }

    pub fn text(&self) -> Option<String> {
        if !self.is_hex {
            return Some(self.value.trim_matches('"').trim().to_owned());
        }
        let digits = self.value.chars().filter(|c| *c != ' ').map(|c| c.to_digit(16));
        let digits = digits.collect::<Option<Vec<_>>>().filter(|it| it.len().is_multiple_of(2))?;
        let bytes: Vec<_> = digits.chunks(2).map(|pair| (pair[0] << 4 | pair[1]) as u8).collect();
        Some(String::from_utf8_lossy(&bytes).trim_matches(['\0', ' ']).to_owned())
    }

    /// From `5`, `5 frames`, `up(1)`, `up`, `(1234) 0:00:12.34` or `0:0:00:12.34`.
    pub fn number(&self, object: &str) -> Option<u64> {
        let value = self.value.split_once('(').map_or(self.value, |(_, rest)| rest);
        let value = value.split([')', ' ']).next()?.trim_matches('"');
        let words: &[&str] = match object {
            "ifOperStatus" => {
                &["up", "down", "testing", "unknown", "dormant", "notPresent", "lowerLayerDown"]
            }
            "frCircuitState" => &["invalid", "active", "inactive"],
            "frPVCEndptRcvdSigStatus" => &["deleted", "active", "inactive", "none"],
            _ => &[],
        };
        let ticks = || {
            let parts = value.split([':', '.']).map(|part| part.parse::<u32>().ok().map(u64::from));
            let [days, hours, minutes, seconds, ticks] = parts.collect::<Option<Vec<_>>>()?[..]
            else {
                return None;
            };
            object
                .ends_with("Time")
                .then_some((((days * 24 + hours) * 60 + minutes) * 60 + seconds) * 100 + ticks)
        };
        value
            .parse()
            .ok()
            .or((1..).zip(words).find(|(_, word)| **word == value).map(|(number, _)| number))
            .or_else(ticks)
    }
}

/// A number, or the name that net-snmp prints for a reference point.
fn index_part(part: &str) -> Option<u64> {
    let point = || {
        let places = ["src", "ing", "tp", "eqi", "eqo", "other"];
        let place = (0..).zip(places).find(|(_, it)| part.starts_with(it)).map_or(0, |(at, _)| at);
        let local = part.ends_with("LocalRP").then_some(1);
        Some(local.or(part.ends_with("RemoteRP").then_some(FIRST_REMOTE_POINT))? + place)
    };
    part.parse().ok().or_else(point)
}
