// Bench measures the built vibe beside what people would use instead.
//
// A row is one figure and its baseline, taken in turns in the same run, so that
// their ratio says something on any machine. Rows that share a set-up form a
// suite. The table goes to standard output as Markdown, and a chart to a file.
//
//	go run ./e2e/bench -vibe bin/vibe                   every row but the scale checks
//	go run ./e2e/bench -vibe bin/vibe -rows spawn,tar   only rows with those in their names
//	go run ./e2e/bench -vibe bin/vibe -rows overlay     the rows of the overlay transport
//	go run ./e2e/bench -vibe bin/vibe -scale            the scale checks
//	go run ./e2e/bench -list
//
// A ratio above its limit is marked in the table. Only a row that could not be
// measured makes the exit status 1.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
)

// suites lists every suite, in the order of the table.
func suites() []suite {
	return []suite{
		treeSuite(),
		buildSuite(),
		historySuite(),
		cloneSuite(),
		nfsSuite(),
		forkSuite(),
		overlaySuite(),
		nodeSuite(),
		overlayAgentsSuite(),
		overlayIgnoredSuite(),
		sandboxSuite(),
		viewSuite(),
		branchSuite(),
		branchCrowdSuite(),
		crowdSuite(),
		listingSuite(),
		spawnGrowthSuite(),
		tenfoldSuite(),
	}
}

type options struct {
	vibe, cache, linux, history, chart string

	rows   []string
	rounds int
	scale  bool
	list   bool
}

func parseOptions() options {
	var o options
	flag.StringVar(&o.vibe, "vibe", "bin/vibe", "the `program` to measure")
	flag.StringVar(&o.cache, "cache", ".cache/bench", "the `directory` that keeps built repositories, and that the run works in")
	flag.StringVar(&o.linux, "linux", "", "a `repository` of the Linux tree, which is only cloned (default: built in the cache)")
	flag.StringVar(&o.history, "history", "", "a real `repository` with a long history, which is only cloned (default: Git's own, fetched into the cache)")
	flag.StringVar(&o.chart, "chart", "", "the SVG `file` to draw (default: chart.svg in the cache)")
	flag.IntVar(&o.rounds, "rounds", 0, "how often to repeat each suite (default: each suite's own number)")
	flag.BoolVar(&o.scale, "scale", false, "run the scale checks instead; they need 20 GB of disk")
	flag.BoolVar(&o.list, "list", false, "name the rows, and measure nothing")
	flag.Func("rows", "measure only the rows whose names contain one of these comma-separated `words`", func(words string) error {
		o.rows = append(o.rows, strings.Split(words, ",")...)
		return nil
	})
	flag.Parse()
	if flag.NArg() > 0 || o.rounds < 0 {
		flag.Usage()
		os.Exit(2)
	}
	if o.chart == "" {
		o.chart = filepath.Join(o.cache, "chart.svg")
	}
	return o
}

func main() {
	if err := run(parseOptions()); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(o options) error {
	if o.list {
		return listRows(os.Stdout, suites())
	}
	chosen, err := choose(suites(), o)
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()

	var results []*result
	var failures error
	for _, s := range chosen {
		measured, err := runSuite(ctx, s, o)
		results, failures = append(results, measured...), errors.Join(failures, err)
		if ctx.Err() != nil {
			break
		}
	}
	if len(results) == 0 {
		return failures
	}
	machine := describeMachine(o)
	writeTable(os.Stdout, results, machine)
	fmt.Fprintln(os.Stderr, "chart:", o.chart)
	return errors.Join(failures, os.WriteFile(o.chart, drawChart(forChart(results), machine), 0o644))
}
