package sandbox

import "testing"

func TestOnlyTokensAreLeftOutOfARegistrysSettings(t *testing.T) {
	for line, kept := range map[string]bool{
		"//registry.example/:_authToken=abc":    false,
		"//registry.example/:_password = YWJj":  false,
		"_auth=YWJj":                            false,
		`"//registry.example/:_authToken" "ab"`: false,
		"    npmAuthToken: abc":                 false,
		"//registry.example/:_authToken=${ABC}": true,
		"registry=https://registry.example/":    true,
		"always-auth=true":                      true,
	} {
		want := "first=1\n\nlast=1\n"
		text := "first=1\n" + line + "\nlast=1\n"
		if kept {
			want = text
		}
		if got := string(withoutTokens([]byte(text))); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
