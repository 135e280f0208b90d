package main

import (
	"encoding/xml"
	"os"
	"strings"
	"testing"
)

func TestSuiteKeepsItsResultsAndCleansUpAfterAWrongAnswer(t *testing.T) {
	cache := t.TempDir()
	s := suite{name: "trial", rounds: 3, rows: []row{{"a", "<a>", "b", 0.5, inSeconds}, {"b", "b", "b", 0, inSeconds}}, run: func(l *lab) {
		for round := range l.rounds {
			l.record("a", float64(round*round+1), 2)
		}
		l.compare("b", l.sh(l.dir, "echo 1"), l.sh(l.dir, "echo 2"))
	}}
	results, err := runSuite(t.Context(), s, options{vibe: os.Args[0], cache: cache})
	if err == nil || !strings.Contains(err.Error(), `VibeFS gave "1", and the baseline "2"`) {
		t.Errorf("got the error %v", err)
	}
	if left, err := os.ReadDir(cache); len(left) > 0 || err != nil {
		t.Errorf("left behind: %v, %v", left, err)
	}

	var table strings.Builder
	writeTable(&table, results, "here")
	if want := "| <a> | 2.00 s (1.00–5.00) | b | 2.00 s | 1.0× | 0.5×, **missed** | 3 |\n\n"; !strings.Contains(table.String(), want) {
		t.Errorf("the table lacks %q:\n%s", want, &table)
	}
	var chart struct {
		Texts []string `xml:"text"`
	}
	if err := xml.Unmarshal(drawChart(results, "here"), &chart); err != nil || !strings.Contains(strings.Join(chart.Texts, "|"), "<a>|1.0× missed") {
		t.Errorf("the chart says %q, %v", chart.Texts, err)
	}
}

func TestRowsAreChosenByName(t *testing.T) {
	chosen, err := choose(suites(), options{rows: []string{"first-tar", "later-find"}})
	if err != nil || len(chosen) != 1 || len(chosen[0].rows) != 2 {
		t.Errorf("got %v, %v", chosen, err)
	}
	if _, err := choose(suites(), options{rows: []string{"tenfold"}}); err == nil {
		t.Error("a scale check was chosen without -scale")
	}
}
