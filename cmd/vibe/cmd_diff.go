package main

import (
	"io"
	"strings"

	"github.com/spf13/cobra"

	"vibefs/internal/ipc"
	"vibefs/internal/refusal"
	"vibefs/internal/terminal"
)

func (a *app) diffCommand() *cobra.Command {
	var request ipc.Diff
	cmd := &cobra.Command{
		Use:   "diff [ID] [-- PATH...]",
		Short: "Show what promote would commit, as a patch",
		Long: `Prints the difference between the session's HEAD and its files, new and binary
ones included, in the format that "git apply" takes. Ignored files are left out.

What was committed in the session is not in that patch, and a note says so. With
--base, the patch has all of the session's work, committed or not. With --from and
--to, it compares snapshots.`,
		Example: "  vibe diff fix-login\n  vibe diff fix-login --base | git apply\n  vibe diff fix-login --from before-upgrade --stat",
		Args: func(cmd *cobra.Command, args []string) error {
			if ids, _ := splitAtDash(cmd, args); len(ids) > 1 {
				return refusal.Usagef("diff takes one session; put paths after --, and name snapshots with --from and --to")
			}
			return nil
		},
		ValidArgsFunction: completeArgs(a.completeSessions()),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			ids, paths := splitAtDash(cmd, args)
			if request.VibeID, err = a.sessionID(ids); err != nil {
				return err
			}
			if request.Paths, err = a.client.PathsInSession(request.VibeID, paths); err != nil {
				return err
			}
			writePatch, err := a.client.Diff(cmd.Context(), request)
			if err != nil {
				return err
			}
			omitted, err := a.client.OmittedCommits(cmd.Context(), request)
			if err != nil {
				return err
			}
			if err = a.printDiff(request.VibeID, omitted.Total, writePatch); err == nil {
				a.pointToBase(request.VibeID, omitted.Base, omitted.Head, omitted.Total)
			}
			return err
		},
	}
	flags := cmd.Flags()
	flags.BoolVar(&request.FromBase, "base", false, "start from the session's base instead of its HEAD")
	flags.StringVar(&request.From, "from", "", "start from the snapshot `NAME`")
	flags.StringVar(&request.To, "to", "", "end at the snapshot `NAME` instead of the present files")
	flags.BoolVar(&request.Stat, "stat", false, "print a summary instead of a patch")
	completeFlag(cmd, "from", a.completeSnapshots())
	completeFlag(cmd, "to", a.completeSnapshots())
	cmd.MarkFlagsMutuallyExclusive("base", "from")
	return cmd
}

func (a *app) printDiff(id string, omittedCommits int, writePatch func(io.Writer) error) error {
	switch {
	case a.json:
		var text strings.Builder
		if err := writePatch(&text); err != nil {
			return err
		}
		return a.printJSON(struct {
			VibeID         string   `json:"vibe_id"`
			Diff           ipc.Path `json:"diff"`
			OmittedCommits int      `json:"omitted_commits,omitempty"`
		}{id, ipc.Path(text.String()), omittedCommits})
	case a.out.IsTerminal() || a.out.Coloured():
		return a.page(func() error { return writePatch(&diffHighlighter{out: a.out}) })
	}
	return writePatch(a.out)
}

// diffHighlighter shows a patch to a person, in Git's colours.
type diffHighlighter struct {
	out      *terminal.Stream
	partial  strings.Builder
	inHeader bool
}

func (h *diffHighlighter) Write(text []byte) (int, error) {
	for piece := range strings.Lines(string(text)) {
		h.partial.WriteString(piece)
		if line, whole := strings.CutSuffix(h.partial.String(), "\n"); whole {
			h.partial.Reset()
			h.printLine(line)
		}
	}
	return len(text), nil
}

func (h *diffHighlighter) printLine(line string) {
	style := h.style(line)
	// Styled text has its tabs escaped, so they go between the pieces.
	for i, piece := range strings.Split(line, "\t") {
		if i > 0 {
			h.out.Printf("\t")
		}
		h.out.Printf("%s", style.Of(piece))
	}
	h.out.Printf("\n")
}

func (h *diffHighlighter) style(line string) terminal.Style {
	switch {
	case strings.HasPrefix(line, "@@"):
		h.inHeader = false
		return terminal.Cyan
	case h.inHeader || strings.HasPrefix(line, "diff --git "):
		h.inHeader = true
		return terminal.Bold
	case strings.HasPrefix(line, "+"):
		return terminal.Green
	case strings.HasPrefix(line, "-"):
		return terminal.Red
	}
	return terminal.Plain
}
