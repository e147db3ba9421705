//! What other systems call our columns and our words.

use crate::header::squash;

/// For each role, whole names with the likeliest first, and then words that a longer name may hold.
const NAMES: &[(&str, &str, &str)] = &[
    (
        "vc_id",
        "vc pvc circuitid circuit circuitname cktid ckt pvcid evcid evc connectionid connection \
         linkid link serviceid service nodeid node target hostname host device name dlci",
        "circuit vc pvc ckt",
    ),
    ("port", "", ""),
    ("interface", "interfacename ifname ifdescr intf portname", "interface"),
    ("device", "router hostname host node producer switch sysname agent source", "device"),
    (
        "time",
        "timestamp datetime ts polltime eventtime polledat epoch when at clock date",
        "time timestamp",
    ),
    ("start", "starttime begin from since", "start begin started opened open raised"),
    ("end", "endtime stop to until", "end ended finish closed close resolved cleared restored"),
    ("from", "validfrom activated installed inservice startdate", ""),
    ("to", "validto ceased enddate decommissioned", ""),
    (
        "duration_s",
        "duration seconds secs interval period length",
        "duration interval seconds secs minutes",
    ),
    ("uptime_s", "uptime sysuptime", "uptime"),
    ("direction", "dir side", "direction"),
    (
        "state",
        "status operstatus ifoperstatus operstate linestate linkstate event eventtype",
        "state status",
    ),
    ("origin", "reporter reportedby", ""),
    (
        "offered_c",
        "offered sent tx transmitted packetssent ifhcoutucastpkts ifoutucastpkts outpkts outpackets",
        "offered sent tx transmitted out",
    ),
    (
        "delivered_c",
        "delivered received rx rcvd replies packetsreceived ifhcinucastpkts ifinucastpkts inpkts inpackets",
        "delivered received rx rcvd in",
    ),
    ("lost", "loss dropped drops discarded", "lost dropped"),
    ("errored", "errors erroredframes crc", "errored"),
    ("rtt", "latency delay ping roundtrip", "rtt latency"),
    ("cause", "rootcause reason title summary description fault", "cause"),
    ("reason", "description title summary work change", "reason"),
    ("cir_bps", "cir", "cir"),
    ("eir_bps", "eir", "eir"),
    ("customer", "client account customername subscriber", "customer"),
    ("kind", "vctype", ""),
    ("a_port", "aend porta aendport", ""),
    ("z_port", "zend bend portz bport portb zendport", ""),
];

/// The words in a name such as `txFrames` or `Frames Sent (C)`, in lower case.
pub fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (c, before) in name.chars().zip([' '].into_iter().chain(name.chars())) {
        spaced.extend((c.is_uppercase() && before.is_lowercase()).then_some(' '));
        spaced.extend(c.to_lowercase());
    }
    spaced
        .split(|c: char| !c.is_alphanumeric())
        .filter(|it| !it.is_empty())
        .map(str::to_owned)
        .collect()
}

pub fn has_word(name: &str, among: &str) -> bool {
    words(name).iter().any(|word| among.split(' ').any(|it| it == word))
}

/// How well a column's name fits a role: 0 for our own name, and more for worse.
pub fn distance(role: &str, name: &str) -> Option<usize> {
    let squashed = squash(name);
    if squashed == squash(role) {
        return Some(0);
    }
    let (_, whole, parts) = NAMES.iter().find(|(known, _, _)| *known == role)?;
    let is_count = matches!(role, "offered_c" | "delivered_c" | "lost");
    let counts_other_things = is_count
        && has_word(name, "bytes octets bits bps e excess percent pct rate errors seconds");
    let is_an_age = has_word(name, "since last");
    let by_word = (has_word(name, parts) && !counts_other_things && !is_an_age)
        .then(|| 100 + words(name).len());
    whole.split_whitespace().position(|it| it == squashed).map(|at| 1 + at).or(by_word)
}

/// Our word for one of a file's states or directions, if it is plain what it means.
pub fn our_word(column: &str, theirs: &str) -> Option<&'static str> {
    let meanings: &[(&str, &str)] = match column {
        "state" => &[
            ("active", "clear cleared end restored resolved recovered recovery"),
            (
                "inactive",
                "down inactive fail failed failure fault critical offline unavailable deleted outage false",
            ),
            ("unknown", "unknown unreachable"),
            ("active", "up active ok online available normal true"),
        ],
        _ => &[
            ("forward", "forward fwd f a az ab out tx egress upstream"),
            ("backward", "backward bwd back rev reverse r b z za ba in rx ingress downstream"),
        ],
    };
    // Of `A-Z`, it is the first end that tells.
    let theirs =
        if column == "state" { theirs.to_owned() } else { words(theirs).into_iter().next()? };
    meanings.iter().find(|(_, among)| has_word(&theirs, among)).map(|(ours, _)| *ours)
}
