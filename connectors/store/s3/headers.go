package s3

import (
	"cmp"
	"crypto/md5"
	"encoding/base64"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	smithyhttp "github.com/aws/smithy-go/transport/http"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

const encryptionHeader = "X-Amz-Server-Side-Encryption"

// headers say who pays for requests, and how objects are encrypted.
type headers struct {
	payer       map[string]string
	encryption  map[string]string // by a key that the server keeps
	customerKey map[string]string // one that the server forgets, and so needs for reading too
	sourceKey   map[string]string // the same, for the source of a copy
}

func headersOfEnvironment() (h headers, err error) {
	if payer := strings.ToLower(os.Getenv("AWS_REQUEST_PAYER")); payer == "requester" || store.Switch("AWS_REQUEST_PAYER") {
		h.payer = map[string]string{"X-Amz-Request-Payer": "requester"}
	} else if !slices.Contains([]string{"", "0", "false", "no", "off"}, payer) {
		return h, fault.Job.Errorf("AWS_REQUEST_PAYER is not valid (set it to requester, or unset it)")
	}
	kind, kmsKey, customerKey := os.Getenv("AWS_SERVER_SIDE_ENCRYPTION"), os.Getenv("AWS_SSE_KMS_KEY_ID"), os.Getenv("AWS_SSE_CUSTOMER_KEY_BASE64")
	switch {
	case !slices.Contains([]string{"", "AES256", "aws:kms", "aws:kms:dsse", "sse-c"}, kind):
		return h, fault.Job.Errorf("AWS_SERVER_SIDE_ENCRYPTION is not valid (set it to AES256, aws:kms, aws:kms:dsse or sse-c)")
	case kmsKey != "" && (customerKey != "" || kind == "AES256" || kind == "sse-c"), customerKey != "" && kind != "" && kind != "sse-c":
		return h, fault.Job.Errorf("AWS_SERVER_SIDE_ENCRYPTION, AWS_SSE_KMS_KEY_ID and AWS_SSE_CUSTOMER_KEY_BASE64 ask for different kinds of encryption (keep one)")
	case customerKey != "" || kind == "sse-c":
		key, err := base64.StdEncoding.DecodeString(customerKey)
		if err != nil || len(key) != 32 {
			return h, fault.Job.Errorf("AWS_SSE_CUSTOMER_KEY_BASE64 is not valid (set it to 32 bytes in base64)")
		}
		h.customerKey, h.sourceKey = keyHeaders(encryptionHeader, key), keyHeaders("X-Amz-Copy-Source-Server-Side-Encryption", key)
	case kmsKey != "":
		h.encryption = map[string]string{encryptionHeader: cmp.Or(kind, "aws:kms"), encryptionHeader + "-Aws-Kms-Key-Id": kmsKey}
	case kind != "":
		h.encryption = map[string]string{encryptionHeader: kind}
	}
	return h, nil
}

func keyHeaders(prefix string, key []byte) map[string]string {
	sum := md5.Sum(key)
	return map[string]string{
		prefix + "-Customer-Algorithm": "AES256",
		prefix + "-Customer-Key":       base64.StdEncoding.EncodeToString(key),
		prefix + "-Customer-Key-Md5":   base64.StdEncoding.EncodeToString(sum[:]),
	}
}

// of returns the option that adds a request's headers; S3 refuses those that are out of place.
// Keyed says whether the object that it reads, if any, is taken to have the customer's key.
func (h headers) of(request any, keyed bool) func(*s3.Options) {
	all := map[string]string{}
	maps.Copy(all, h.payer)
	switch request.(type) {
	case *s3.PutObjectInput, *s3.CreateMultipartUploadInput, *s3.CopyObjectInput:
		maps.Copy(all, h.encryption)
		maps.Copy(all, h.customerKey)
	case *s3.UploadPartInput, *s3.UploadPartCopyInput, *s3.CompleteMultipartUploadInput:
		maps.Copy(all, h.customerKey)
	}
	if keyed {
		maps.Copy(all, h.forReading(request))
	}
	return func(o *s3.Options) {
		for name, value := range all {
			o.APIOptions = append(o.APIOptions, smithyhttp.SetHeaderValue(name, value))
		}
	}
}

// forReading returns the headers with which a request reads an object that has the customer's key.
func (h headers) forReading(request any) map[string]string {
	switch request.(type) {
	case *s3.HeadObjectInput, *s3.GetObjectInput:
		return h.customerKey
	case *s3.CopyObjectInput, *s3.UploadPartCopyInput:
		return h.sourceKey
	}
	return nil
}
