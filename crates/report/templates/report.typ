// Lays out the document that arrives in `sys.inputs`. Its strings are only ever shown, never evaluated.
#let doc = sys.inputs
#let (ink, navy, soft, hair, wash) = ("#1c2329", "#16324f", "#56616c", "#d9dde2", "#eef2f6").map(rgb)
#let tones = (pass: rgb("#23683f"), fail: rgb("#b3261e"), undecided: rgb("#8a5300"))
#let small = text.with(size: 8.5pt, fill: soft)

#set document(title: doc.title + ", " + doc.subject, author: if doc.operator == none { () } else { doc.operator })
#set text(font: doc.fonts, size: 10.5pt, fill: ink, lang: "en", number-width: "tabular", top-edge: 0.65em)
// A place to break a long name that leaves no character behind to spoil a search for it.
#show "\u{200b}": box()
#set par(leading: 0.55em, spacing: 0.9em)
#set page(
  paper: doc.paper,
  margin: (x: 20mm, top: 21mm, bottom: 21mm),
  footer: small(grid(
    columns: (1fr, auto),
    column-gutter: 12pt,
    doc.title + ", " + doc.subject,
    [#doc.footer #h(12pt) #context counter(page).display("1 / 1", both: true)],
  )),
)
#show heading: it => block(above: 20pt, below: 9pt, sticky: true, width: 100%,
  stroke: (bottom: 0.6pt + navy), inset: (bottom: 5pt), text(size: 13.5pt, fill: navy, it.body))

#let subhead(title) = block(above: 13pt, below: 6pt, sticky: true, text(size: 10pt, weight: "bold", title))

#let facts(pairs) = {
  set text(size: 9.5pt)
  table(
    columns: (118pt, 1fr),
    stroke: (bottom: 0.4pt + hair, rest: none),
    inset: (x, _) => (y: 4.5pt, right: if x == 0 { 8pt } else { 0pt }, left: 0pt),
    ..pairs.map(((term, body)) => (text(weight: "semibold", term), table.cell(breakable: false, body))).flatten(),
  )
}

#let tabulated(t) = {
  set text(size: 9pt)
  let cell(c) = table.cell(breakable: false,
    if c.verdict == none { c.text } else { text(fill: tones.at(c.verdict), weight: "semibold", c.text) })
  // With room to spare, every column shares it. Without, the figures take what they need and the names wrap.
  let roomy = t.columns.map(c => c.width * 4.9pt + 11pt).sum() < 470pt
  let width(c) = if roomy { (c.width + 2.3) * 1fr } else if c.wraps { (calc.min(c.width, 26) + 6) * 1fr } else { auto }
  // A short table stays on one page, and any table keeps its note.
  block(breakable: t.rows.len() > 12, above: 6pt, below: 5pt, sticky: t.note != "" and t.rows.len() <= 12, table(
    columns: t.columns.map(width),
    align: t.columns.map(c => if c.numeric { right } else { left }),
    stroke: (_, y) => (bottom: if y == 0 { 0.5pt + navy } else { 0.4pt + hair }),
    fill: (_, y) => if y == 0 { wash },
    inset: (x: 5pt, y: 4pt),
    table.header(..t.columns.map(c => text(weight: "semibold", fill: navy, c.title))),
    ..t.rows.flatten().map(cell),
  ))
  if t.note != "" { block(above: 5pt, small(t.note)) }
}

#let chart(c) = block(breakable: false, above: 13pt, {
  subhead(c.title)
  set text(size: 8pt, fill: soft)
  let (gutter, height) = (c.gutter * 1pt, c.height * 1pt)
  let label(l, dx, dy, width, side) = place(top + left, dx: l.x * 100% + dx, dy: l.y * height + dy,
    box(width: width, align(side, l.text)))
  pad(left: gutter, top: 3pt, bottom: 11pt, block(width: 100%, height: height, {
    image(bytes(c.svg), format: "svg", width: 100%, height: height, fit: "stretch", alt: c.title)
    for l in c.left { label(l, -205pt, -2.7pt, 200pt, right) }
    for l in c.below { label(l, -30pt, 5pt, 60pt, center) }
    for l in c.inside { text(fill: ink, label(l, -30pt, -9pt, 60pt, center)) }
  }))
  block(above: 6pt, small({
    for (colour, meaning) in c.legend [#box(width: 6pt, height: 6pt, fill: rgb(colour))~#meaning#h(9pt)]
    c.caption
  }))
})

#let signature((declaration, lines)) = block(breakable: false, above: 14pt, width: 100%, stroke: 0.6pt + navy, inset: 13pt, {
  declaration
  let field((term, given)) = {
    block(width: 100%, stroke: (bottom: 0.5pt + ink), inset: (top: 18pt, bottom: 4pt), below: 4pt, given + "\u{a0}")
    small(term)
  }
  grid(columns: (1fr, 1fr), column-gutter: 24pt, row-gutter: 5pt, align: bottom, ..lines.map(field))
})

#if doc.logo != none { block(below: 12pt, image(doc.logo, height: 30pt, alt: "Logo")) }
#if doc.operator != none { block(below: 12pt, text(size: 10pt, weight: "semibold", fill: soft, tracking: 0.08em, upper(doc.operator))) }
#block(below: 11pt, text(size: 23pt, weight: "bold", fill: navy, doc.title))
#block(below: 10pt, text(size: 17pt, fill: navy, doc.subject))
#text(fill: soft, doc.dates)

#block(width: 100%, fill: wash, stroke: (top: 1.6pt + navy), inset: 12pt, above: 13pt, grid(
  columns: (1.45fr, 1fr, 1.15fr, 1fr),
  column-gutter: 10pt,
  row-gutter: 7pt,
  ..doc.headline.map(s => small(weight: "semibold", size: 9pt, s.label)),
  ..doc.headline.enumerate().map(((i, s)) => text(size: 20pt, fill: navy, weight: if i == 0 { "bold" } else { "regular" }, s.value.text)),
  ..doc.headline.map(s => small(s.note)),
))

#for (index, section) in doc.sections.enumerate() {
  let body = {
    heading(str(index + 1) + "\u{2002}" + section.title)
    for (kind, body) in section.blocks {
      if kind == "text" { block(sticky: section.blocks.len() > 1, body) }
      else if kind == "warning" { block(width: 100%, fill: rgb("#fdf4e3"), stroke: (left: 2pt + rgb("#a86400")), inset: 8pt, body) }
      else if kind == "facts" { facts(body) }
      else if kind == "chart" { chart(body) }
      else if kind == "signature" { signature(body) }
      else {
        if section.blocks.len() > 1 { subhead(body.title) }
        tabulated(body)
      }
    }
  }
  // Nobody should sign a page that does not say what it is signed for.
  if section.blocks.last().kind == "signature" { block(breakable: false, above: 20pt, body) } else { body }
}
