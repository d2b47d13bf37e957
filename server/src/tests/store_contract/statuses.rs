//! The promises of `StatusStore`.

use crate::model::StatusOverride;
use crate::store::Store;

pub async fn overrides_end_and_are_apart_by_tenant(store: &dyn Store) {
    let (users, busy) =
        (["a\"da".to_owned()], StatusOverride { user: "a\"da".into(), status: "busy".into(), ends_at: 10 });
    store.set_override("t", &StatusOverride { ends_at: 99, ..busy.clone() }).await.unwrap();
    store.set_override("t", &busy).await.unwrap();
    let read = async |tenant, now| store.overrides(tenant, &users, now).await.unwrap();
    assert_eq!([read("t", 9).await, read("t", 10).await, read("u", 9).await], [vec![busy], vec![], vec![]]);
    store.clear_override("t", &users[0]).await.unwrap();
    assert_eq!(read("t", 9).await, []);
}
