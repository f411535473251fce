package main

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// result is a line of the table. One with a fixed bound has no baseline or ratio.
type result struct {
	Work     string  `json:"work"`
	Unit     string  `json:"unit"`
	Figure   float64 `json:"figure"`
	Baseline float64 `json:"baseline,omitzero"`
	Ratio    float64 `json:"ratio,omitzero"`
	Target   string  `json:"target"`
	Met      bool    `json:"met"`
	Note     string  `json:"note"`
}

type target struct {
	text string
	met  func(figure, baseline float64) bool
}

func atLeast(ratio float64) target {
	return target{fmt.Sprintf("at least %g", ratio), func(figure, baseline float64) bool { return figure >= ratio*baseline }}
}

func atMost(ratio float64) target {
	return target{fmt.Sprintf("at most %g", ratio), func(figure, baseline float64) bool { return figure <= ratio*baseline }}
}

// untargeted is for a figure that only explains another.
var untargeted = target{"-", func(float64, float64) bool { return true }}

func compare(work, unit string, figure, baseline float64, goal target, note string) result {
	return result{work, unit, figure, baseline, figure / baseline, goal.text, goal.met(figure, baseline), note}
}

type report struct {
	Results     []result `json:"results"`
	Agents      int      `json:"agents"`
	Connections int      `json:"connections"`
	Seconds     int      `json:"seconds"`
	Hardware    string   `json:"hardware"`
}

func (r report) writeJSON(w io.Writer) error {
	return json.MarshalEncode(jsontext.NewEncoder(w, jsontext.WithIndent("  "), jsontext.AllowInvalidUTF8(true)), r)
}

func (r report) writeTable(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "WORK\tFIGURE\tBASELINE\tRATIO\tTARGET\tRESULT")
	for _, line := range r.Results {
		baseline, ratio, verdict := "-", "-", "missed"
		if line.Baseline != 0 {
			baseline, ratio = amount(line.Baseline, line.Unit), strconv.FormatFloat(line.Ratio, 'f', 2, 64)
		}
		if line.Met && line.Target == untargeted.text {
			verdict = "-"
		} else if line.Met {
			verdict = "met"
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\n", line.Work, amount(line.Figure, line.Unit), baseline, ratio, line.Target, verdict)
	}
	fmt.Fprintln(table)
	for _, line := range r.Results {
		fmt.Fprintf(table, "%s: %s.\n", line.Work, line.Note)
	}
	fmt.Fprintf(table, "\n%d agents and as many anchors, %d connections, %d s a side.\n%s\n", r.Agents, r.Connections, r.Seconds, r.Hardware)
	return table.Flush()
}

func amount(value float64, unit string) string {
	if value < 100 {
		return fmt.Sprintf("%.1f %s", value, unit)
	}
	return fmt.Sprintf("%.0f %s", value, unit)
}

// hardware leaves out what the system does not tell.
func hardware() string {
	parts := []string{fmt.Sprintf("%d cores", runtime.GOMAXPROCS(0))}
	if model := systemField("/proc/cpuinfo", "model name"); model != "" {
		parts[0] += " of " + model
	}
	if kib, err := strconv.ParseFloat(strings.TrimSuffix(systemField("/proc/meminfo", "MemTotal"), " kB"), 64); err == nil {
		parts = append(parts, fmt.Sprintf("%.1f GiB", kib/(1<<20)))
	}
	return strings.Join(append(parts, runtime.GOOS+"/"+runtime.GOARCH, runtime.Version()), ", ")
}

func systemField(path, name string) string {
	text, _ := os.ReadFile(path)
	if match := regexp.MustCompile(`(?m)^` + name + `\s*:\s*(.*)$`).FindSubmatch(text); match != nil {
		return string(match[1])
	}
	return ""
}
