// Package azure is the driver of Azure Blob Storage, through which it also reaches Data Lake Storage.
package azure

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"os"
	"strings"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"github.com/Azure/azure-sdk-for-go/sdk/azidentity"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/container"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/internal/wire"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// Dial is a [store.Dial]. Its errors leave out the SDK's, which may quote a key.
func Dial(ctx context.Context, bucket store.Bucket) (store.Driver, error) {
	options := &container.ClientOptions{}
	options.Transport = &http.Client{Transport: wire.Over(store.NewTransport())}
	options.Retry.MaxRetries = -1
	client, err := connect(ctx, bucket, options)
	if err != nil {
		return nil, err
	}
	return &driver{client}, nil
}

func connect(ctx context.Context, bucket store.Bucket, options *container.ClientOptions) (*container.Client, error) {
	account, _, _ := strings.Cut(bucket.Host, ".")
	if connection := os.Getenv("AZURE_STORAGE_CONNECTION_STRING"); connection != "" {
		client, err := container.NewClientFromConnectionString(connection, bucket.Name, options)
		if err != nil {
			return nil, fault.Job.Errorf("AZURE_STORAGE_CONNECTION_STRING is not valid (copy it again from the account's access keys)")
		}
		// The account is the host's first label or, in an emulator, the path's first part.
		service := client.URL()[:strings.LastIndex(strings.Split(client.URL(), "?")[0], "/")+1]
		if account != "" && !strings.Contains(service, "//"+account+".") && !strings.HasSuffix(service, "/"+account+"/") {
			return nil, fault.Job.Errorf("AZURE_STORAGE_CONNECTION_STRING is not for the account %s (change or unset it)", account)
		}
		return client, nil
	}
	configured := cmp.Or(os.Getenv("AZURE_STORAGE_ACCOUNT"), os.Getenv("AZURE_STORAGE_ACCOUNT_NAME"))
	if account = cmp.Or(account, configured); account == "" {
		return nil, fault.Job.Errorf("the storage account is not known (set AZURE_STORAGE_ACCOUNT or AZURE_STORAGE_CONNECTION_STRING, or write abfss://%s@account.dfs.core.windows.net/)", bucket.Name)
	}
	url := "https://" + cmp.Or(bucket.Host, account+".blob.core.windows.net") + "/" + bucket.Name
	key, signature := cmp.Or(os.Getenv("AZURE_STORAGE_KEY"), os.Getenv("AZURE_STORAGE_ACCOUNT_KEY")), os.Getenv("AZURE_STORAGE_SAS_TOKEN")
	if configured != "" && configured != account { // they are another account's
		key, signature = "", ""
	}
	switch {
	case store.Switch("AZURE_NO_SIGN_REQUEST"):
		return container.NewClientWithNoCredential(url, options)
	case key != "":
		credential, err := container.NewSharedKeyCredential(account, key)
		if err != nil {
			return nil, fault.Job.Errorf("AZURE_STORAGE_KEY is not valid (copy it again from the account's access keys)")
		}
		return container.NewClientWithSharedKeyCredential(url, credential, options)
	case signature != "":
		return container.NewClientWithNoCredential(url+"?"+strings.TrimPrefix(signature, "?"), options)
	}
	credential, err := azidentity.NewDefaultAzureCredential(nil)
	if err == nil {
		_, err = credential.GetToken(ctx, policy.TokenRequestOptions{Scopes: []string{"https://storage.azure.com/.default"}})
	}
	if passing := issuerTrouble(err); passing != nil {
		return nil, passing
	} else if err != nil {
		return nil, fault.Job.Errorf("found no valid Azure credentials (set AZURE_STORAGE_KEY or AZURE_STORAGE_SAS_TOKEN, or run `az login`; for a public container, set AZURE_NO_SIGN_REQUEST=true)")
	}
	return container.NewClient(url, credential, options)
}

// issuerTrouble returns what to report of a failure to get a token if it may pass, and else nil.
func issuerTrouble(err error) error {
	failure, ok := errors.AsType[*azidentity.AuthenticationFailedError](err)
	if errors.Is(err, context.DeadlineExceeded) || ok && failure.RawResponse == nil {
		return errors.New("the service that issues Azure's tokens does not answer")
	} else if !ok {
		return nil
	}
	if answer := failure.RawResponse; answer.StatusCode == http.StatusTooManyRequests || answer.StatusCode >= http.StatusInternalServerError {
		return store.RefusalError{Status: answer.StatusCode, Passing: true, RetryAfter: wire.RetryAfter(answer.Header)}
	}
	return nil
}
