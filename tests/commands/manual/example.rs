use argot_client::{ArgotMiddleware, Options, http_client};

pub(crate) async fn read_all(urls: &[String]) -> anyhow::Result<Vec<String>> {
    let client = ArgotMiddleware::new(http_client().build()?, Options::default())?.client();
    let mut pages = Vec::new();
    for url in urls {
        pages.push(client.get(url).send().await?.text().await?);
    }
    Ok(pages)
}
