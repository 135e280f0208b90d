package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"vibefs/internal/reference"
)

// flagWidth leaves room for the indent of a manual page.
const flagWidth = 72

func TestReferenceIsCurrent(t *testing.T) {
	reference.Check(t, "../../docs/commands.md", helpAsMarkdown(newApp().rootCommand()))
}

// documented returns the commands below parent that users see, depth first.
func documented(parent *cobra.Command) []*cobra.Command {
	var all []*cobra.Command
	for _, cmd := range parent.Commands() {
		if !cmd.IsAvailableCommand() {
			continue
		}
		all = append(all, cmd)
		if cmd.Name() != "completion" { // Those below it are cobra's own.
			all = append(all, documented(cmd)...)
		}
	}
	return all
}

// helpAsMarkdown renders the help of every command. The manual page is made from this too.
func helpAsMarkdown(root *cobra.Command) string {
	var out strings.Builder
	fmt.Fprintf(&out, "%s\n\n```\n%s\n```\n\n", prose(root.Long), dedent(root.Example))
	fmt.Fprintf(&out, "Every command takes these flags:\n\n```\n%s\n```\n", dedent(root.PersistentFlags().FlagUsagesWrapped(flagWidth)))
	for _, cmd := range documented(root) {
		fmt.Fprintf(&out, "\n## %s\n\n%s.\n\n```\n%s\n```\n", cmd.CommandPath(), cmd.Short, synopsis(cmd))
		if cmd.Long != "" {
			fmt.Fprintf(&out, "\n%s\n", prose(cmd.Long))
		}
		if cmd.HasAvailableLocalFlags() {
			fmt.Fprintf(&out, "\n```\n%s\n```\n", dedent(cmd.LocalFlags().FlagUsagesWrapped(flagWidth)))
		}
		fmt.Fprintf(&out, "\nExample:\n\n```\n%s\n```\n", dedent(cmd.Example))
	}
	return out.String()
}

// prose turns plain text into Markdown: indented lines become a code block, and
// what would be taken for a tag or for emphasis is escaped.
func prose(text string) string {
	var out []string
	indented := false
	for line := range strings.SplitSeq(text+"\n", "\n") {
		if now := strings.HasPrefix(line, "  "); now != indented {
			out, indented = append(out, "```"), now
		}
		if indented {
			out = append(out, line[2:])
			continue
		}
		spans := strings.Split(line, "`")
		for i := 0; i < len(spans); i += 2 {
			spans[i] = strings.NewReplacer("<", `\<`, "*", `\*`).Replace(spans[i])
		}
		out = append(out, strings.Join(spans, "`"))
	}
	return strings.TrimSpace(strings.Join(out, "\n"))
}

func dedent(text string) string {
	return strings.TrimRight(strings.ReplaceAll("\n"+text, "\n  ", "\n")[1:], "\n")
}
