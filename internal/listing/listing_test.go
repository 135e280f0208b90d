package listing

import (
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/mattn/go-runewidth"

	"vibefs/internal/ipc"
)

func render(width int) (lines []string) {
	now := time.Now()
	mounted := func(id string) ipc.Session {
		return ipc.Session{VibeID: id, Transport: ipc.TransportFUSE, MountPoint: ipc.Path("/mounts/" + id), Base: "base"}
	}
	busy := &ipc.Summary{
		State: ipc.StateConflicted, Ahead: 12, Behind: 3, Added: 123456, Removed: 78, LastActivity: now.Add(-3 * time.Hour),
		Subject: "幅の広い文字 and \x1b[2J\u202e\xff", Processes: 2, Running: []ipc.Process{{Name: "-bash"}, {Name: "agent\n"}},
	}
	long := strings.Repeat("long-", 10)
	for _, line := range Table([]ipc.ListedSession{
		{Session: mounted(long + "1"), Branch: "機能/" + long, Summary: busy},
		{Session: mounted(long + "2"), Summary: &ipc.Summary{State: ipc.StateClean, LastActivity: now}},
		{Session: ipc.Session{VibeID: "damaged"}},
	}, Options{Width: width, Now: now, Storage: true}) {
		lines = append(lines, line.Render(false))
	}
	return lines
}

func TestTheTableFitsEveryWidthAndStaysAligned(t *testing.T) {
	for width := 1; width < 300; width++ {
		lines := render(width)
		for _, line := range lines {
			if runewidth.StringWidth(line) > width || strings.ContainsFunc(line, func(r rune) bool { return !unicode.IsPrint(r) }) {
				t.Fatalf("at %d columns: %q", width, line)
			}
		}
		if width < 20 {
			continue
		}
		start := func(line, text string) int {
			before, _, _ := strings.Cut(line, text)
			return runewidth.StringWidth(before)
		}
		if start(lines[0], "STATE") != start(lines[1], "conflicted") || strings.Fields(lines[1])[0] == strings.Fields(lines[2])[0] {
			t.Fatalf("at %d columns the states are out of line, or two ids look alike:\n%s", width, strings.Join(lines, "\n"))
		}
	}
}

func TestEachFactShowsInEightyColumnsAndWholeWhereThereIsRoom(t *testing.T) {
	for width, want := range map[int][]string{
		80: {"機能", "conflicted", "↑12 ↓3", "+123k -78", " 2 ", "3h", "幅の", "unreadable"},
		0:  {`agent\n +1`, `幅の広い文字 and \033[2J\342\200\256\377`, "/mounts/long", "not exported"},
	} {
		table := strings.Join(render(width), "\n")
		for _, text := range want {
			if !strings.Contains(table, text) {
				t.Errorf("no %q in:\n%s", text, table)
			}
		}
	}
}
