// Package statedir looks after a repository's state directory as a whole: the
// version of its format and the migrations between versions, the directory
// outside the repository that belongs to it, the quarantine for damaged files,
// and deleting it all. It knows nothing of what a session holds.
//
// Each JSON file in the state has a version of its own. One that a newer release
// wrote is never changed.
package statedir
