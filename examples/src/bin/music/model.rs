//! The resources. Lengths and decimal sizes need no rules here: they are read from the columns.

use resource_runtime::prelude::*;

use crate::schema;

#[derive(Resource)]
#[resource(table = schema::Artist, display = "{name}")]
#[resource(has_many(albums, resource = Album, by = artist_id))]
pub struct Artist {
    #[resource(column = ArtistId)]
    pub id: i32,
    #[resource(column = Name, trim, search)]
    pub name: Option<String>,
}

#[derive(Resource)]
#[resource(table = schema::Album, display = "{title}")]
#[resource(has_many(tracks, resource = Track, by = album_id))]
pub struct Album {
    #[resource(column = AlbumId)]
    pub id: i32,
    #[resource(column = Title, trim, length(min = 1), search)]
    pub title: String,
    #[resource(column = ArtistId, belongs_to(artist, resource = Artist))]
    pub artist_id: i32,
}

#[derive(Resource)]
#[resource(table = schema::Genre, display = "{name}")]
#[resource(has_many(tracks, resource = Track, by = genre_id))]
pub struct Genre {
    #[resource(column = GenreId)]
    pub id: i32,
    #[resource(column = Name, trim, search)]
    pub name: Option<String>,
}

#[derive(Resource)]
#[resource(table = schema::MediaType, display = "{name}")]
pub struct MediaType {
    #[resource(column = MediaTypeId)]
    pub id: i32,
    #[resource(column = Name, trim, search)]
    pub name: Option<String>,
}

#[derive(Resource)]
#[resource(table = schema::Track, display = "{name}")]
#[resource(many_to_many(playlists, resource = Playlist, through = PlaylistTrack))]
#[resource(has_many(sales, resource = InvoiceLine, by = track_id))]
#[resource(related(artist_name, ty = String, from = "album.artist.name"))]
pub struct Track {
    #[resource(column = TrackId)]
    pub id: i32,
    #[resource(column = Name, trim, length(min = 1), search)]
    pub name: String,
    #[resource(column = AlbumId, belongs_to(album, resource = Album, on_delete = set_null))]
    pub album_id: Option<i32>,
    #[resource(column = MediaTypeId, belongs_to(media_type, resource = MediaType))]
    pub media_type_id: i32,
    #[resource(column = GenreId, belongs_to(genre, resource = Genre, on_delete = set_null))]
    pub genre_id: Option<i32>,
    #[resource(column = Composer, search)]
    pub composer: Option<String>,
    #[resource(column = Milliseconds, range(min = 0))]
    pub milliseconds: i32,
    #[resource(column = Bytes, range(min = 0))]
    pub bytes: Option<i32>,
    #[resource(column = UnitPrice, decimal(precision = 10, scale = 2), range(min = 0))]
    pub unit_price: Decimal,
}

#[derive(Resource)]
#[resource(table = schema::Playlist, display = "{name}")]
#[resource(many_to_many(tracks, resource = Track, through = PlaylistTrack))]
pub struct Playlist {
    #[resource(column = PlaylistId)]
    pub id: i32,
    #[resource(column = Name, trim, search)]
    pub name: Option<String>,
}

#[derive(Resource)]
#[resource(table = schema::PlaylistTrack)]
pub struct PlaylistTrack {
    #[resource(key, column = PlaylistId, belongs_to(playlist, resource = Playlist, on_delete = cascade))]
    pub playlist_id: i32,
    #[resource(key, column = TrackId, belongs_to(track, resource = Track, on_delete = cascade))]
    pub track_id: i32,
}

/// The columns that employees and customers share.
#[derive(Fields)]
pub struct Person {
    #[resource(column = FirstName, trim, length(min = 1), search)]
    pub first_name: String,
    #[resource(column = LastName, trim, length(min = 1), search)]
    pub last_name: String,
    #[resource(column = Address)]
    pub address: Option<String>,
    #[resource(column = City)]
    pub city: Option<String>,
    #[resource(column = State)]
    pub state: Option<String>,
    #[resource(column = Country)]
    pub country: Option<String>,
    #[resource(column = PostalCode)]
    pub postal_code: Option<String>,
    #[resource(column = Phone)]
    pub phone: Option<String>,
    #[resource(column = Fax)]
    pub fax: Option<String>,
}

#[derive(Resource)]
#[resource(table = schema::Employee, display = "{first_name} {last_name}")]
#[resource(has_many(reports, resource = Employee, by = manager_id))]
#[resource(has_many(customers, resource = Customer, by = support_rep_id))]
pub struct Employee {
    #[resource(column = EmployeeId)]
    pub id: i32,
    #[resource(flatten)]
    pub person: Person,
    #[resource(column = Title)]
    pub title: Option<String>,
    #[resource(column = ReportsTo, belongs_to(manager, resource = Employee, on_delete = set_null))]
    pub manager_id: Option<i32>,
    #[resource(column = BirthDate)]
    pub birth_date: Option<NaiveDateTime>,
    #[resource(column = HireDate)]
    pub hire_date: Option<NaiveDateTime>,
    #[resource(column = Email, email)]
    pub email: Option<String>,
}

#[derive(Resource)]
#[resource(table = schema::Customer, display = "{first_name} {last_name}")]
#[resource(has_many(invoices, resource = Invoice, by = customer_id))]
pub struct Customer {
    #[resource(column = CustomerId)]
    pub id: i32,
    #[resource(flatten)]
    pub person: Person,
    #[resource(column = Company, search)]
    pub company: Option<String>,
    #[resource(column = Email, email)]
    pub email: String,
    #[resource(column = SupportRepId, belongs_to(support_rep, resource = Employee, on_delete = set_null))]
    pub support_rep_id: Option<i32>,
}

#[derive(Resource)]
#[resource(table = schema::Invoice, display = "Invoice {id}")]
#[resource(has_many(lines, resource = InvoiceLine, by = invoice_id))]
#[resource(computed(items, ty = i64, with = Self::items, needs = lines))]
pub struct Invoice {
    #[resource(column = InvoiceId)]
    pub id: i32,
    #[resource(column = CustomerId, belongs_to(customer, resource = Customer))]
    pub customer_id: i32,
    #[resource(column = InvoiceDate)]
    pub date: NaiveDateTime,
    #[resource(column = BillingAddress)]
    pub billing_address: Option<String>,
    #[resource(column = BillingCity)]
    pub billing_city: Option<String>,
    #[resource(column = BillingState)]
    pub billing_state: Option<String>,
    #[resource(column = BillingCountry)]
    pub billing_country: Option<String>,
    #[resource(column = BillingPostalCode)]
    pub billing_postal_code: Option<String>,
    #[resource(column = Total, decimal(precision = 10, scale = 2))]
    pub total: Decimal,
}

impl Invoice {
    fn items(&self, lines: &[InvoiceLine]) -> i64 {
        lines.iter().map(|line| i64::from(line.quantity)).sum()
    }
}

#[derive(Resource)]
#[resource(table = schema::InvoiceLine)]
pub struct InvoiceLine {
    #[resource(column = InvoiceLineId)]
    pub id: i32,
    #[resource(column = InvoiceId, belongs_to(invoice, resource = Invoice, on_delete = cascade))]
    pub invoice_id: i32,
    #[resource(column = TrackId, belongs_to(track, resource = Track))]
    pub track_id: i32,
    #[resource(column = UnitPrice, decimal(precision = 10, scale = 2), range(min = 0))]
    pub unit_price: Decimal,
    #[resource(column = Quantity, range(min = 1))]
    pub quantity: i32,
}
