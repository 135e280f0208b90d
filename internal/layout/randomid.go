package layout

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

var (
	adjectives = strings.Fields(`amber bold brave brisk calm clear clever cosy crisp deft eager early fair fleet
		fond fresh gentle glad golden grand happy hardy jolly keen kind light lively lucky merry mild neat nimble
		noble plain proud quick quiet rapid ready sharp shiny silver sleek snug steady sunny swift tidy vivid warm`)
	animals = strings.Fields(`badger beaver bison crane deer dingo dove eagle egret elk falcon ferret finch fox
		gecko hare hawk heron ibex ibis jay koala lark lemur llama lynx marten mole moose newt otter owl panda
		puffin quail raven robin seal shrew sparrow stoat stork swan tapir tern tiger trout vole walrus wren`)
)

// RandomID returns an id that is easy to say and to type, such as "calm-otter".
// When several attempts have met ids in use, it adds a number.
func RandomID(attempt int) string {
	const plainAttempts = 4
	id := adjectives[rand.N(len(adjectives))] + "-" + animals[rand.N(len(animals))]
	if attempt < plainAttempts {
		return id
	}
	return fmt.Sprintf("%s-%d", id, 2+rand.N(998))
}
