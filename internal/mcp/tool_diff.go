package mcp

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"unicode/utf8"

	"vibefs/internal/english"
	"vibefs/internal/ipc"
)

const diffPageBytes = 24 << 10

type diffArgs struct {
	sessionArg
	Base   bool     `json:"base,omitempty" jsonschema:"Show all of the session's work, its commits too. Default: only what is not committed"`
	From   string   `json:"from,omitempty" jsonschema:"Start from this snapshot"`
	To     string   `json:"to,omitempty" jsonschema:"End at this snapshot instead of the present files"`
	Stat   bool     `json:"stat,omitempty" jsonschema:"Give a line for each file instead of the patch"`
	Paths  []string `json:"paths,omitempty" jsonschema:"Show only these paths, from the top of the session"`
	Cursor string   `json:"cursor,omitempty" jsonschema:"The next_cursor of the page before, with the other arguments unchanged"`
}

type diffResult struct {
	VibeID         string `json:"vibe_id"`
	Diff           string `json:"diff"`
	OmittedCommits int    `json:"omitted_commits,omitempty"`
	NextCursor     string `json:"next_cursor,omitempty" jsonschema:"Pass it as cursor for the next page"`
}

func diff(ctx context.Context, c *call, args diffArgs) (result diffResult, err error) {
	if args.Base && args.From != "" {
		return result, errors.New("base and from both say where to start; leave one out")
	}
	page, err := newPatchPage(args.Cursor)
	if err != nil {
		return result, err
	}
	request := ipc.Diff{From: args.From, To: args.To, FromBase: args.Base, Stat: args.Stat}
	if request.VibeID, err = c.sessionID(args.sessionArg); err != nil {
		return result, err
	}
	if request.Paths, err = c.client.PathsFromTop(ctx, request.VibeID, args.Paths); err != nil {
		return result, err
	}
	writePatch, err := c.client.Diff(ctx, request)
	if err != nil {
		return result, err
	}
	if err := writePatch(page); err != nil && !errors.Is(err, errPageFull) {
		return result, err
	}
	omitted, err := c.client.OmittedCommits(ctx, request)
	if err != nil {
		return result, err
	}
	if result.VibeID, result.OmittedCommits = request.VibeID, omitted.Total; omitted.Total > 0 {
		c.warn(fmt.Sprintf("this leaves out the %s made in %s; set base to see all of its work", english.Count(omitted.Total, "commit"), result.VibeID))
	}
	result.Diff, result.NextCursor, err = page.finish()
	if !utf8.ValidString(result.Diff) {
		c.warn("bytes that are not UTF-8 show as U+FFFD, so this patch cannot be applied")
	}
	return result, err
}

// A patchCursor is a place in a patch. The server keeps nothing between calls, so each page makes
// the patch again, and the checksum of what came before tells whether it is still the same.
type patchCursor struct {
	offset   uint64
	checksum uint32
}

const cursorFormat = "%d-%08x"

func (c patchCursor) String() string { return fmt.Sprintf(cursorFormat, c.offset, c.checksum) }

func (c patchCursor) after(text []byte) patchCursor {
	return patchCursor{c.offset + uint64(len(text)), crc32.Update(c.checksum, crc32.IEEETable, text)}
}

var errPageFull = errors.New("the page is full")

// A patchPage takes a patch from its beginning, and keeps one page of it.
type patchPage struct {
	start, skipped patchCursor
	text           []byte
}

func newPatchPage(cursor string) (*patchPage, error) {
	var p patchPage
	if cursor == "" {
		return &p, nil
	}
	if _, err := fmt.Sscanf(cursor, cursorFormat, &p.start.offset, &p.start.checksum); err != nil || p.start.String() != cursor {
		return nil, badCursor(cursor)
	}
	return &p, nil
}

func (p *patchPage) Write(text []byte) (int, error) {
	skip := min(uint64(len(text)), p.start.offset-p.skipped.offset)
	p.skipped = p.skipped.after(text[:skip])
	if p.text = append(p.text, text[skip:]...); len(p.text) > diffPageBytes {
		return len(text), errPageFull
	}
	return len(text), nil
}

func (p *patchPage) finish() (text, nextCursor string, err error) {
	switch {
	case p.skipped != p.start:
		return "", "", errors.New("the diff has changed since the page before; start again without cursor, " +
			"or take a snapshot and pass it as to")
	case len(p.text) <= diffPageBytes:
		return string(p.text), "", nil
	}
	page := wholeStart(p.text[:diffPageBytes])
	return string(page), p.start.after(page).String(), nil
}
