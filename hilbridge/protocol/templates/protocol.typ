// Sets a protocol sheet in type. All text comes from sheet.json as strings, and is never evaluated.
#let sheet = json("sheet.json")
#let (ink, muted, rule, hairline) = ("#1f2937", "#5b6472", "#9aa3af", "#dde1e7").map(rgb)
#let tones = (pass: rgb("#17703f"), fail: rgb("#c62828"), repeat: rgb("#c62828"), aborted: rgb("#c62828"), warn: rgb("#8a5a00"))

#set document(title: "Test protocol: " + sheet.title, date: none)
#set text(font: "DejaVu Sans", size: 8.5pt, fill: ink, lang: "en", hyphenate: false)
#set par(leading: 0.5em, spacing: 0.8em)
#set block(spacing: 0.9em)
#set page(
  paper: "a4",
  margin: (x: 18mm, top: 22mm, bottom: 20mm),
  header: if sheet.label != "" {
    block(width: 100%, inset: 5pt, fill: rgb("#fdf0c8"), stroke: 0.5pt + rgb("#c9a23f"),
      align(center, text(weight: "bold", fill: rgb("#6b4700"), sheet.label)))
  },
  footer: context text(size: 7pt, fill: muted)[
    #sheet.footer · #sheet.log #h(1fr) Page #counter(page).display("1 of 1", both: true)
  ],
)
#show heading: it => block(width: 100%, above: 1.5em, below: 0.6em, sticky: true,
  inset: (bottom: 4pt), stroke: (bottom: 0.9pt + ink), text(size: 11pt, it.body))

// A word that is too long for its line may break anywhere.
#let wrapped(words) = words.replace(regex("\\S{34,}"), word => word.text.clusters().join("\u{200b}"))

#let toned(words, tone) = {
  if tone == "code" { text(font: "DejaVu Sans Mono", size: 8pt, words) }
  else if tone in tones { text(weight: "bold", fill: tones.at(tone), words) }
  else { text(fill: if tone == "" { ink } else { muted }, wrapped(words)) }
}

#let cell(c) = {
  toned(c.text, c.tone)
  if c.note != "" { linebreak(); text(size: 7pt, fill: muted, wrapped(c.note)) }
}

#let lined = table.with(inset: (x: 4pt, y: 3.6pt), stroke: (_, _) => (bottom: 0.4pt + hairline))

#let kinds = (
  heading: b => heading(b.text),
  text: b => block(sticky: true, text(fill: muted, size: 7.5pt, b.text)),
  verdict: b => block(width: 100%, inset: 10pt, stroke: 1pt + tones.at(b.verdict),
    fill: tones.at(b.verdict).lighten(93%),
    grid(columns: (auto, 1fr), gutter: 14pt, align: horizon,
      text(size: 16pt, toned(upper(b.verdict), b.verdict)), wrapped(b.text))),
  facts: b => lined(columns: (30mm, 1fr),
    ..b.rows.map(((name, value)) => (text(fill: muted, name), cell(value))).flatten()),
  table: b => block(breakable: b.rows.len() > 8, text(size: 8pt, lined(
    columns: b.columns.map(c => if c.width > 0 { c.width * 1% } else if c.wide { 1fr } else { auto }),
    align: b.columns.map(c => if c.right { right } else { left }),
    table.header(..b.columns.map(c => text(size: 7pt, weight: "bold", fill: muted, c.title)),
      table.hline(stroke: 0.6pt + rule)),
    ..b.rows.flatten().map(cell),
  ))),
  boxes: b => grid(columns: (7mm, 17mm, 1fr), inset: (x: 4pt, y: 2.6pt), ..b.boxes.map(entry => {
    let shade = text.with(size: 8pt, fill: if entry.ticked { ink } else { muted })
    (shade(if entry.ticked { "☒" } else { "☐" }), shade(weight: "bold", entry.name), shade(entry.text))
  }).flatten()),
  remarks: b => block(width: 100%, inset: 6pt, stroke: 0.5pt + rule, {
    for remark in b.remarks { par(wrapped(remark)) }
    v(if b.remarks.len() == 0 { 10mm } else { 3mm })
  }),
  signatures: b => {
    block(above: 1.6em, breakable: false, grid(columns: (1fr,) * b.roles.len(), gutter: 12mm,
      ..b.roles.map(role => {
        strong(role)
        for field in ("Name", "Date", "Signature") {
          block(width: 100%, spacing: 0pt, inset: (top: if field == "Signature" { 12mm } else { 7mm }, bottom: 2pt),
            stroke: (bottom: 0.5pt + rule), text(size: 7pt, fill: muted, field))
        }
      })))
    pagebreak(weak: true)
  },
  step: b => block(above: 1.2em, below: 0.4em, sticky: b.checked, {
    block(width: 100%, inset: (x: 4pt, y: 5pt), below: 0.6em, fill: rgb("#eef1f5"), sticky: true,
      grid(columns: (1fr, auto, auto), gutter: 12pt,
        strong(wrapped(b.name)), text(fill: muted, b.time), toned(upper(b.verdict), b.verdict)))
    for line in b.lines { block(inset: (x: 4pt), spacing: 0.55em, text(size: 7.5pt, wrapped(line))) }
  }),
  chart: b => block(spacing: 0.5em, image(b.file, width: 100%)),
)

#text(size: 8pt, fill: muted, tracking: 0.12em)[TEST PROTOCOL]
#block(above: 0.8em, below: 1.2em, text(size: 17pt, weight: "bold", wrapped(sheet.title)))
#for b in sheet.blocks { kinds.at(b.kind)(b) }
