//! Serde over the tree. An error takes the line of the innermost value that was being read.

use std::fmt::Display;

use serde::de::value::{MapAccessDeserializer, StrDeserializer};
use serde::de::{self, DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};

use super::tree::{Node, Value};
use crate::error::unknown;

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(super) struct Fault {
    pub line: Option<u64>,
    pub message: String,
}

impl Fault {
    fn at(self, node: &Node, key: Option<&str>) -> Self {
        let message = match key {
            Some(key) if self.line.is_none() => format!("`{key}`: {}", self.message),
            _ => self.message,
        };
        Self { line: self.line.or(Some(node.line)), message }
    }
}

impl de::Error for Fault {
    fn custom<T: Display>(message: T) -> Self {
        Self { line: None, message: message.to_string() }
    }

    fn unknown_field(key: &str, valid: &'static [&'static str]) -> Self {
        if key.contains(':') {
            return Self::custom(format!("unknown key `{key}`: put a space after the colon"));
        }
        Self::custom(unknown("key", key, valid))
    }

    fn unknown_variant(word: &str, valid: &'static [&'static str]) -> Self {
        Self::custom(unknown("value", word, valid))
    }

    fn missing_field(key: &'static str) -> Self {
        Self::custom(format!("the key `{key}` is missing: add it"))
    }
}

impl Node {
    fn mismatch(&self, wanted: &str) -> Fault {
        let found = match &self.value {
            Value::Empty => "nothing".to_owned(),
            Value::Scalar { text, .. } => format!("{text:?}"),
            Value::List(_) => "a list".to_owned(),
            Value::Map(_) => "keys with values".to_owned(),
        };
        Fault::custom(format!("expected {wanted}, but found {found}"))
    }

    fn parse<T: std::str::FromStr>(&self, wanted: &str) -> Result<T, Fault> {
        self.text().and_then(|text| text.trim().parse().ok()).ok_or_else(|| self.mismatch(wanted))
    }
}

macro_rules! whole_numbers {
    ($($method:ident $visit:ident $type:ty),*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
            let wanted = match self.parse::<i128>("") {
                Ok(_) => format!("a whole number from {} to {}", <$type>::MIN, <$type>::MAX),
                Err(_) => "a whole number".to_owned(),
            };
            visitor.$visit(self.parse(&wanted)?)
        }
    )*};
}

macro_rules! same_as {
    ($other:ident: $($method:ident($($argument:ty),*))*) => {$(
        fn $method<V: Visitor<'de>>(self, $(_: $argument,)* visitor: V) -> Result<V::Value, Fault> {
            self.$other(visitor)
        }
    )*};
}

impl<'de> Deserializer<'de> for &Node {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match &self.value {
            Value::Empty => visitor.visit_unit(),
            Value::Scalar { text, .. } => visitor.visit_str(text),
            Value::List(_) => self.deserialize_seq(visitor),
            Value::Map(_) => self.deserialize_map(visitor),
        }
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_str(self.text().ok_or_else(|| self.mismatch("a single value"))?)
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.text().map(str::to_ascii_lowercase).as_deref() {
            Some("true" | "yes") => visitor.visit_bool(true),
            Some("false" | "no") => visitor.visit_bool(false),
            _ => Err(self.mismatch("true or false")),
        }
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        let number = Some(self.parse::<f64>("a number")?).filter(|number| number.is_finite());
        visitor.visit_f64(number.ok_or_else(|| self.mismatch("a finite number"))?)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        if self.is_null() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Fault> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        let mut items = match &self.value {
            Value::List(items) => Items(items),
            _ if self.is_null() => Items(&[]),
            _ => return Err(self.mismatch("a list, as [a, b] or lines that start with `- `")),
        };
        let value = visitor.visit_seq(&mut items)?;
        if items.0.is_empty() { Ok(value) } else { Err(Fault::custom("the list is too long")) }
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match &self.value {
            Value::Map(keys) => visitor.visit_map(Keys(keys)),
            _ if self.is_null() => visitor.visit_map(Keys(&[])),
            _ => Err(self.mismatch("`key: value` pairs, with a space after each colon")),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        words: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        match &self.value {
            Value::Scalar { text, .. } => visitor.visit_enum(StrDeserializer::new(text)),
            Value::Map(keys) if keys.len() == 1 => {
                visitor.visit_enum(MapAccessDeserializer::new(Keys(keys)))
            }
            _ => Err(self.mismatch(&format!("one of {}", words.join(", ")))),
        }
    }

    whole_numbers!(
        deserialize_u8 visit_u8 u8, deserialize_u16 visit_u16 u16,
        deserialize_u32 visit_u32 u32, deserialize_u64 visit_u64 u64,
        deserialize_i8 visit_i8 i8, deserialize_i16 visit_i16 i16,
        deserialize_i32 visit_i32 i32, deserialize_i64 visit_i64 i64
    );
    same_as!(deserialize_f64: deserialize_f32());
    same_as!(deserialize_str: deserialize_string() deserialize_char() deserialize_identifier());
    same_as!(deserialize_seq: deserialize_tuple(usize) deserialize_tuple_struct(&'static str, usize));
    same_as!(deserialize_map: deserialize_struct(&'static str, &'static [&'static str]));
    serde::forward_to_deserialize_any!(bytes byte_buf unit unit_struct ignored_any);
}

/// What is left of a list.
struct Items<'a>(&'a [Node]);

impl<'de> SeqAccess<'de> for Items<'_> {
    type Error = Fault;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Fault> {
        let Some(item) = self.0.split_off_first() else { return Ok(None) };
        seed.deserialize(item).map(Some).map_err(|fault| fault.at(item, None))
    }
}

/// What is left of a map.
struct Keys<'a>(&'a [(String, Node)]);

impl<'de> MapAccess<'de> for Keys<'_> {
    type Error = Fault;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Fault> {
        let Some((key, value)) = self.0.first() else { return Ok(None) };
        let key = Node::text_at(value.line, key);
        seed.deserialize(&key).map(Some).map_err(|fault| fault.at(&key, None))
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Fault> {
        let (key, value) =
            self.0.split_off_first().ok_or_else(|| Fault::custom("no key is left"))?;
        seed.deserialize(value).map_err(|fault| fault.at(value, Some(key)))
    }
}
