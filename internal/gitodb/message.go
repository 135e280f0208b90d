package gitodb

import (
	"strconv"
	"strings"
	"time"
)

// A Description is the part of a commit that is for people.
type Description struct {
	Author, Email string
	Date          time.Time
	// Subject is the first paragraph of the message, on one line, and Body is the rest.
	Subject, Body string
}

// Describe reads a commit's author and message. What is malformed in them stays empty.
func (r *Repo) Describe(commit OID) (d Description, err error) {
	data, err := r.RawCommit(commit)
	header, message, _ := strings.Cut(string(data), "\n\n")
	subject, body, _ := strings.Cut(strings.TrimLeft(message, "\n"), "\n\n")
	d.Subject, d.Body = strings.ReplaceAll(strings.TrimSpace(subject), "\n", " "), strings.Trim(body, "\n")

	_, author, _ := strings.Cut(header, "\nauthor ")
	author, _, _ = strings.Cut(author, "\n")
	name, rest, _ := strings.Cut(author, "<")
	email, date, _ := strings.Cut(rest, "> ")
	d.Author, d.Email, d.Date = strings.TrimSpace(name), email, parseDate(date)
	return d, err
}

// parseDate takes Git's "SECONDS ZONE". It gives the zero time for what RFC 3339 cannot express.
func parseDate(text string) time.Time {
	const lastYear = 9999
	secondsText, zoneText, _ := strings.Cut(text, " ")
	seconds, err := strconv.ParseUint(secondsText, 10, 40)
	date := time.Unix(int64(seconds), 0).UTC()
	if zone, err := time.ParseInLocation("-0700", zoneText, time.UTC); err == nil && zoneText[1:3] < "24" && zoneText[3:] < "60" {
		date = date.In(zone.Location())
	}
	if err != nil || date.Year() > lastYear {
		return time.Time{}
	}
	return date
}
