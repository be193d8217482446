// Package s3 is the driver of Amazon S3, and of servers that speak its protocol.
package s3

import (
	"context"
	"errors"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go/logging"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/internal/wire"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// Dial is a [store.Dial]. Its errors leave out the SDK's, which may quote a file of credentials.
func Dial(ctx context.Context, bucket store.Bucket) (store.Driver, error) {
	settings, err := loadSettings(ctx)
	if err != nil {
		return nil, err
	}
	d := &driver{bucket: &bucket.Name, credentials: newCredentials()}
	if d.headers, err = headersOfEnvironment(); err != nil {
		return nil, err
	}
	if store.Switch("AWS_NO_SIGN_REQUEST") {
		settings.Credentials = aws.AnonymousCredentials{}
	} else if _, err := d.credentials.Get(ctx); err != nil {
		return nil, err
	} else {
		settings.Credentials = aws.CredentialsProviderFunc(d.credentials.Get)
	}
	client := s3.NewFromConfig(settings, func(o *s3.Options) {
		o.Retryer = aws.NopRetryer{}
		o.UsePathStyle = o.BaseEndpoint != nil
		if http1, ok := o.HTTPClient.(*awshttp.BuildableClient); ok {
			o.HTTPClient = wire.PreferHTTP1(http1.Do, http1.WithTransportOptions(wire.OfferHTTP2).Do)
		}
	})
	if endpoint := client.Options().BaseEndpoint; endpoint != nil && !strings.HasPrefix(*endpoint, "http://") && !strings.HasPrefix(*endpoint, "https://") {
		return nil, fault.Job.Errorf("the S3 endpoint must start with https:// or http:// (check AWS_ENDPOINT_URL)")
	}
	d.client.Store(client)
	return d, nil
}

func loadSettings(ctx context.Context, more ...func(*config.LoadOptions) error) (aws.Config, error) {
	settings, err := config.LoadDefaultConfig(ctx, append([]func(*config.LoadOptions) error{
		config.WithLogger(logging.Nop{}), config.WithDefaultRegion("us-east-1"),
		config.WithHTTPClient(awshttp.NewBuildableClient().WithTransportOptions(store.Tune)),
	}, more...)...)
	if profile, ok := errors.AsType[config.SharedConfigProfileNotExistError](err); ok {
		return settings, fault.Job.Errorf("there is no AWS profile %q (check AWS_PROFILE and ~/.aws/config)", profile.Profile)
	} else if err != nil {
		return settings, fault.Job.Errorf("the AWS settings are not valid (check the AWS_ variables and ~/.aws/config)")
	}
	return settings, nil
}
