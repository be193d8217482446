package store

import (
	"regexp"
	"strings"
)

var (
	// A password may hold a slash, as AWS's secret keys do. A port is no password.
	password  = regexp.MustCompile(`://[^/:]*:(?:\d*[^\d/]|/).*@|://[^/:]*:\d*@`)
	user      = regexp.MustCompile(`(\w*)://[^/]*@`)
	signature = regexp.MustCompile(`(?i)[?&](?:sig|[\w-]*(?:signature|credential|token|secret|password|accesskey|accessid)[\w-]*)=`)

	// Azure's URLs have the container where others have a user.
	azureScheme = regexp.MustCompile(`(?i)^(?:abfss?|wasbs?|az)$`)

	urlInText = regexp.MustCompile(`\w*://\S*`)
)

func hasCredentials(url string) bool {
	for _, found := range user.FindAllStringSubmatch(url, -1) {
		if !azureScheme.MatchString(found[1]) {
			return true
		}
	}
	return password.MatchString(url) || signature.MatchString(url)
}

// Redact cuts each URL in a message that holds credentials down to its scheme.
func Redact(message string) string {
	return urlInText.ReplaceAllStringFunc(message, func(url string) string {
		if !hasCredentials(url) {
			return url
		}
		scheme, _, _ := strings.Cut(url, "://")
		return scheme + "://…" + url[len(strings.TrimRight(url, `"':;)]}`)):]
	})
}
