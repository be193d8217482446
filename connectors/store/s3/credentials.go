package s3

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/smithy-go"
	smithyhttp "github.com/aws/smithy-go/transport/http"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/internal/renew"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// issuerTimeout bounds a request for credentials, well within the patience of the request that needs them.
const issuerTimeout = 10 * time.Second

var (
	errIssuerSilent = errors.New("the service that issues AWS credentials does not answer")
	errNotRenewed   = errors.New("the AWS credentials could not be renewed")
)

func newCredentials() *renew.Cache[aws.Credentials] {
	hadSome := false
	return &renew.Cache[aws.Credentials]{Fetch: func(ctx context.Context) (aws.Credentials, time.Time, error) {
		credentials, err := retrieve(ctx)
		if err == nil {
			hadSome = true
			if !credentials.CanExpire {
				return credentials, time.Time{}, nil
			}
		} else if passing := issuerTrouble(err); passing != nil {
			err = passing
		} else if hadSome {
			err = errNotRenewed
		} else {
			err = fault.Job.Errorf("found no valid AWS credentials (set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE and log in; for a public bucket, set AWS_NO_SIGN_REQUEST=true)")
		}
		return credentials, credentials.Expires, err
	}}
}

// retrieve goes through the SDK's chain from its start, and so sees keys that another program has put in a file since.
func retrieve(ctx context.Context) (aws.Credentials, error) {
	settings, err := loadSettings(ctx,
		config.WithHTTPClient(awshttp.NewBuildableClient().WithTimeout(issuerTimeout)),
		config.WithCredentialsCacheOptions(func(o *aws.CredentialsCacheOptions) { o.ExpiryWindow = 0 }))
	if err != nil {
		return aws.Credentials{}, err
	}
	return settings.Credentials.Retrieve(ctx)
}

// issuerTrouble returns what to report of a failure to get credentials if it may pass, and else nil.
func issuerTrouble(err error) error {
	var answer interface{ HTTPStatusCode() int }
	if errors.As(err, &answer) && answer.HTTPStatusCode() >= http.StatusMultipleChoices {
		r := store.RefusalError{Status: answer.HTTPStatusCode(), Code: codeOf(err), Passing: true}
		if r.Status == http.StatusTooManyRequests || r.Status >= http.StatusInternalServerError || throttles(r.Code) || r.Code == "IDPCommunicationError" {
			return r
		}
		return nil
	}
	for link := err; link != nil; link = errors.Unwrap(link) {
		// The chain ends with the machine's role, and outside EC2 nobody answers for that.
		if operation, ok := errors.AsType[*smithy.OperationError](link); ok && operation.ServiceID == "ec2imds" {
			return nil
		}
	}
	if errors.As(err, new(*smithyhttp.RequestSendError)) || errors.Is(err, context.DeadlineExceeded) {
		return errIssuerSilent
	}
	return nil
}
