package keyring

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/idmesh/idmesh/identity/internal/disk"
)

// The levels of KYC. A licence changes none.
const (
	levelLinkedIn = "LINKEDIN"
	levelGitHub   = "GITHUB"
	levelBoth     = "BOTH"
)

// linkedInPattern takes a profile's URL, or the name at its end.
var linkedInPattern = regexp.MustCompile(`^((?i:https?://)?(?i:([a-z]+\.)?linkedin\.com)/[^\s/]+/\S+|[^\s/:.@]+)$`)

// KYC is what identity.json says of who a user is. The keyring records it, and
// verifies none of it.
type KYC struct {
	// Level is "LINKEDIN", "GITHUB", "BOTH" or empty. It follows from the rest.
	Level     string   `json:"kyc"`
	GitEmails []string `json:"git_emails"`
	GitNames  []string `json:"git_names"`
	LinkedIn  string   `json:"linkedin"`
	License   string   `json:"license"`
}

// IsZero reports whether k holds no detail.
func (k KYC) IsZero() bool { return !k.hasGitHub() && k.LinkedIn == "" && k.License == "" }

func (k KYC) hasGitHub() bool { return len(k.GitEmails)+len(k.GitNames) > 0 }

// Check reports the first detail that [User.AddKYC] would refuse.
func (k KYC) Check() error {
	for _, detail := range slices.Concat(k.GitEmails, k.GitNames) {
		if err := checkField("a GitHub name or address", detail); err != nil {
			return err
		}
	}
	for _, email := range k.GitEmails {
		if local, host, _ := strings.Cut(email, "@"); local == "" || host == "" || strings.ContainsAny(email, " <>") {
			return fmt.Errorf("%q is not an e-mail address", email)
		}
	}
	if k.LinkedIn != "" && (checkField("", k.LinkedIn) != nil || !linkedInPattern.MatchString(k.LinkedIn)) {
		return fmt.Errorf("%.80q is not a LinkedIn profile, such as https://www.linkedin.com/in/NAME", k.LinkedIn)
	}
	if k.License != "" {
		return checkField("a licence", k.License)
	}
	return nil
}

// with adds to the lists, replaces the other details, and never lowers the level.
func (k KYC) with(more KYC) KYC {
	union := func(list, more []string) []string {
		for _, item := range more {
			if !slices.Contains(list, item) {
				list = append(list, item)
			}
		}
		return list
	}
	k.GitEmails, k.GitNames = union(k.GitEmails, more.GitEmails), union(k.GitNames, more.GitNames)
	k.LinkedIn, k.License = cmp.Or(more.LinkedIn, k.LinkedIn), cmp.Or(more.License, k.License)
	linkedIn, gitHub := k.LinkedIn != "" || k.Level == levelLinkedIn, k.hasGitHub() || k.Level == levelGitHub
	switch {
	case linkedIn && gitHub, k.Level == levelBoth:
		k.Level = levelBoth
	case linkedIn:
		k.Level = levelLinkedIn
	case gitHub:
		k.Level = levelGitHub
	}
	return k
}

// saltedKYC has the secret that keeps a fingerprint from being guessed: names
// and licence numbers are few enough to try them all.
type saltedKYC struct {
	KYC
	Salt string `json:"kyc_salt"`
}

func (u *User) readKYC() (saltedKYC, error) {
	var k saltedKYC
	if u.stale != nil {
		return k, u.stale
	}
	text, err := disk.ReadText(u.path(recordFile))
	if err != nil {
		return k, required(err)
	}
	if err := json.Unmarshal(text, &k); err != nil {
		return k, fmt.Errorf("%s, %w", u.path(recordFile), locate(text, err))
	}
	return k, nil
}

// KYC returns what is recorded.
func (u *User) KYC() (KYC, error) {
	k, err := u.readKYC()
	return k.KYC, err
}

// AddKYC records the details in more, and returns all that is then recorded. A
// user with a level gets a WALLET_GENESIS event, once. It can be repeated.
func (u *User) AddKYC(more KYC, now time.Time) (KYC, error) {
	old, err := u.readKYC()
	if err := cmp.Or(err, more.Check()); err != nil {
		return KYC{}, err
	}
	k := old.with(more)
	if k.Level != "" {
		if err := u.openWallet(now); err != nil {
			return KYC{}, err
		}
	}
	return k, u.writeKYC(saltedKYC{k, cmp.Or(old.Salt, rand.Text())})
}

func (u *User) openWallet(now time.Time) error {
	t, err := u.readTimeline()
	if err != nil || slices.ContainsFunc(t.lines, func(l line) bool { return l.Name == walletGenesis }) {
		return err
	}
	e := u.newEntry(walletGenesis, t.tip(), now)
	return u.signInto(t, &e, now)
}

func (u *User) writeKYC(k saltedKYC) error {
	path := u.path(recordFile)
	r, err := readRecord(path, u.id)
	if err != nil {
		return err
	}
	orNull := func(text string) any {
		if text == "" {
			return nil
		}
		return text
	}
	if err := errors.Join(
		r.set("kyc", orNull(k.Level)), r.set("git_emails", k.GitEmails), r.set("git_names", k.GitNames),
		r.set("linkedin", orNull(k.LinkedIn)), r.set("license", orNull(k.License)), r.set("kyc_salt", k.Salt),
	); err != nil {
		return err
	}
	text, err := r.text(path)
	if err != nil {
		return err
	}
	return disk.Write(path, text)
}

// Credential is the payload of an anchor for one KYC detail, which it does not
// reveal. Fingerprint is the SHA-256 of "<kyc_salt>|<Type>|<detail>".
type Credential struct {
	Type        string `json:"credential_type"` // "github", "linkedin" or "license"
	Level       string `json:"level"`           // "PRIMARY", "DISTRIBUTED" or "SUPPLEMENTAL"
	Fingerprint string `json:"credential_fingerprint"`
}

// Credentials returns one for each detail that is recorded.
func (u *User) Credentials() ([]Credential, error) {
	k, err := u.readKYC()
	if err == nil && k.Salt == "" && !k.IsZero() {
		k.Salt = rand.Text()
		err = u.writeKYC(k)
	}
	if err != nil {
		return nil, err
	}
	var list []Credential
	add := func(kind, level string, details ...string) {
		for _, detail := range details {
			if detail != "" {
				list = append(list, Credential{kind, level, fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(k.Salt+"|"+kind+"|"+detail)))})
			}
		}
	}
	add("github", "PRIMARY", slices.Concat(k.GitEmails, k.GitNames)...)
	add("linkedin", "DISTRIBUTED", k.LinkedIn)
	add("license", "SUPPLEMENTAL", k.License)
	return list, nil
}
