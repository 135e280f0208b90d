package main

import (
	"bytes"
	"fmt"
	"html"
	"math"
	"slices"
	"strings"
)

// The chart's layout, in pixels, and the powers of ten that its axis spans.
const (
	chartWidth, margin    = 960, 50 // the margins take the longest labels
	plotLeft, plotRight   = 420, 900
	plotTop, rowHeight    = 64, 24
	footerHeight          = 52
	lowPower, highPower   = -3, 1
	faster, slower, inked = "#2b7bba", "#d9822b", "#24292f"
)

// charted are the rows that docs/performance.md shows, with labels that need no table around them.
var charted = [][2]string{
	{"overlay-ten-agents", "ten agents, each from nothing to its commit (overlay)"},
	{"overlay-first-rg", "a workspace and a search, first agent (overlay)"},
	{"overlay-next-rg", "a workspace and a search, each further agent (overlay)"},
	{"overlay-next-memory", "memory that each further agent adds (overlay)"},
	{"overlay-later-status", "git status (overlay)"},
	{"overlay-later-rg", "a later search (overlay)"},
	{"overlay-npm-ci", "npm ci (overlay)"},
	{"spawn", "a new workspace (FUSE)"},
	{"disk", "disk for a workspace (FUSE)"},
	{"first-rg", "a workspace and a search (FUSE)"},
	{"npm-ci", "npm ci (FUSE)"},
	{"unpack", "unpacking and deleting 6,000 files (FUSE)"},
}

// forChart returns the results that are charted, or all if the run has none of those.
func forChart(results []*result) (chosen []*result) {
	for _, c := range charted {
		if i := slices.IndexFunc(results, func(r *result) bool { return r.name == c[0] }); i >= 0 {
			labelled := *results[i]
			labelled.what = c[1]
			chosen = append(chosen, &labelled)
		}
	}
	if chosen == nil {
		return results
	}
	return chosen
}

// drawChart draws each row's ratio as a bar from 1, on a logarithmic axis.
func drawChart(results []*result, machine string) []byte {
	var svg bytes.Buffer
	bottom := plotTop + rowHeight*len(results)
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="%d 0 %d %d" font-family="sans-serif" font-size="12" fill="%s">`+"\n",
		-margin, chartWidth+2*margin, bottom+footerHeight, inked)
	fmt.Fprintf(&svg, `<rect x="%d" width="100%%" height="100%%" fill="#fff"/>`+"\n", -margin)
	drawText(&svg, 12, 24, `font-size="15" font-weight="bold"`, "VibeFS as a multiple of its baseline: further left is better")
	for power := lowPower; power <= highPower; power++ {
		ratio := math.Pow10(power)
		drawLine(&svg, position(ratio), plotTop-4, bottom, `stroke="#d0d7de"`)
		drawText(&svg, position(ratio), plotTop-10, `text-anchor="middle"`, fmt.Sprintf("%g×", ratio))
	}
	for i, r := range results {
		drawRow(&svg, r, plotTop+i*rowHeight)
	}
	drawText(&svg, 12, bottom+22, "", "A bar ends at the ratio of the medians. A black tick marks the row's limit.")
	drawText(&svg, 12, bottom+40, `fill="#57606a"`, machine)
	fmt.Fprintln(&svg, "</svg>")
	return svg.Bytes()
}

func drawRow(svg *bytes.Buffer, r *result, top int) {
	colour, label := faster, significant(r.ratio(), 2)+"×"
	if r.ratio() > 1 {
		colour = slower
	}
	if r.missed() {
		label += " missed"
	}
	one, end := position(1), position(r.ratio())
	drawText(svg, plotLeft-12, top+16, `text-anchor="end"`, strings.ReplaceAll(r.what, "`", ""))
	fmt.Fprintf(svg, `<rect x="%d" y="%d" width="%d" height="14" fill="%s"/>`+"\n", min(one, end), top+5, max(1, end-one, one-end), colour)
	right := max(one, end)
	if r.limit > 0 {
		drawLine(svg, position(r.limit), top+2, top+rowHeight-2, `stroke="#000" stroke-width="2"`)
		right = max(right, position(r.limit))
	}
	drawText(svg, right+6, top+16, "", label)
}

// position returns where a ratio lies on the axis, or the axis's nearer end.
func position(ratio float64) int {
	power := min(max(math.Log10(max(ratio, 0)), lowPower), highPower)
	return plotLeft + int(math.Round((power-lowPower)/(highPower-lowPower)*(plotRight-plotLeft)))
}

func drawLine(svg *bytes.Buffer, x, top, bottom int, style string) {
	fmt.Fprintf(svg, `<line x1="%d" y1="%d" x2="%d" y2="%d" %s/>`+"\n", x, top, x, bottom, style)
}

func drawText(svg *bytes.Buffer, x, y int, style, text string) {
	fmt.Fprintf(svg, `<text x="%d" y="%d" %s>%s</text>`+"\n", x, y, style, html.EscapeString(text))
}
